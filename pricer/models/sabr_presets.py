"""Named SABR cases from the literature: each one's model, forward and maturity. The first is the default."""

from pricer.models.sabr import SABR

SABR_PRESETS: dict[str, tuple[SABR, float, float]] = {
    # Antonov and Spector (2012), tables 1, 6 and 9.
    "antonov-1": (SABR(alpha=0.25, beta=0.3, rho=-0.8, nu=0.3), 1.0, 10.0),
    "antonov-6": (SABR(alpha=0.25, beta=0.9, rho=-0.5, nu=0.3), 1.0, 10.0),
    "antonov-9": (SABR(alpha=0.25, beta=0.9, rho=-0.2, nu=0.3), 1.0, 10.0),
    # Von Sydow and others (2018), set II.
    "benchop-II": (SABR(alpha=0.4, beta=0.5, rho=-0.6, nu=0.8), 0.07, 10.0),
    # Cai, Song and Chen (2017), case III.C.
    "cai-III": (SABR(alpha=0.4, beta=0.3, rho=0.0, nu=0.6), 0.05, 1.0),
    # Choi and Seo (2023), case 3, as fractions.
    "choi-seo-3": (SABR(alpha=0.01, beta=0.0, rho=-0.6, nu=0.5), 0.035, 30.0),
    # Korn and Tang (2013), case I, as fractions.
    "korn-tang-I": (SABR(alpha=0.0068, beta=0.0, rho=-0.0286, nu=0.3691), 0.0435, 10.0),
    # Lewis (2016), table 8.6.
    "lewis": (SABR(alpha=0.2, beta=1.0, rho=-0.75, nu=1.0), 1000.0, 1.0),
}
