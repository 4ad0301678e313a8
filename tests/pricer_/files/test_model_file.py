import datetime
import json
from dataclasses import astuple
from pathlib import Path

import pytest

from pricer.files.model_file import read_model, write_model
from pricer.market import Market, PricingWarning, ZeroCurve
from pricer.models import SABR, Heston, PiecewiseHeston
from pricer.models.fitted import fitted_expiries
from tests.published import DATA

TEXT = (DATA / "model_v1.json").read_text()


def test_version_one_opens():
    contents = read_model(DATA / "model_v1.json")
    assert (contents.name, contents.today, contents.maturity) == ("heston", datetime.date(2026, 1, 1), None)
    assert contents.at(7) == (Heston(0.04, 1.5, 0.06, 0.7, -0.7), Market(100, ZeroCurve((0.5, 2), (0.02, 0.03)), 0.01))


def test_version_two_holds_the_fitted_expiries():
    assert fitted_expiries(read_model(DATA / "model_v2.json").at()[0]) == (0.5, 1, 2)
    assert fitted_expiries(read_model(DATA / "model_v1.json").at()[0]) == ()


def test_smiles_are_chosen_by_maturity_and_interpolated_with_a_warning():
    contents = read_model(DATA / "smiles_v1.json")
    assert contents.at("3Y") == (SABR(0.03, 0.5, -0.4, 0.3, 0.03), Market.from_forward(0.01, 0.01))
    with pytest.warns(PricingWarning, match="interpolated"):
        model, market = contents.at(2)
    alpha = (0.02 * 0.028**0.5 + 0.03 * 0.04**0.5) / 2 / 0.034**0.5
    assert (*astuple(model), market.forward(2)) == pytest.approx((alpha, 0.5, -0.3, 0.4, 0.03, 0.004))
    with pytest.raises(ValueError, match="smiles at 1, 3 years"):
        contents.at()


@pytest.mark.parametrize("name", ["model_v1.json", "smiles_v1.json", "model_v2.json"])
def test_what_is_read_is_written_back(name, tmp_path):
    write_model(tmp_path / name, read_model(DATA / name))
    assert json.loads((tmp_path / name).read_text()) == json.loads((DATA / name).read_text())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_piecewise_model_written_by_hand(tmp_path, encoding):
    model = {"name": "Heston", "v0": 0.04, "times": ["73D", "2027-01-01"], "kappa": 1, "theta": [0.04, 0.09]}
    market = {"spot": 50, "dividend": {"times": ["1Y"], "rates": [0.02]}}
    document = {"today": "2026-01-01", "model": model | {"xi": 0.5, "rho": [-0.5, -0.7]}, "market": market}
    (tmp_path / "m.json").write_text(json.dumps(document), encoding=encoding)
    expected = PiecewiseHeston(0.04, (0.2, 1), 1, (0.04, 0.09), 0.5, (-0.5, -0.7))
    assert read_model(tmp_path / "m.json").at() == (expected, Market(50, 0, ZeroCurve((1,), (0.02,))))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3"),
        ('"dividend"', '"divident"', "unknown key 'divident'"),
        ('"kappa": 1.5, ', "", "lacks kappa"),
        ('"kappa": 1.5', '"kappa": 1.5, "kappa": 2', "twice"),
        ("-0.7", "NaN", "rho must be a finite"),
        ("-0.7", "[1]", "rho must be a number"),
        ("0.01}", "0.01},", "not JSON"),
        ("[0.5, 2.0]", "[null, 2.0]", "times must be years"),
        ('"version": 1', '"fitted_expiries": [-1]', "fitted_expiries must be after today"),
        (TEXT, "[1]", "holds an object"),
    ],
)
def test_a_faulty_file_is_named_with_its_fault(tmp_path, old, new, message):
    (tmp_path / "m.json").write_text(TEXT.replace(old, new))
    with pytest.raises(ValueError, match=rf"m\.json.*{message}"):
        read_model(tmp_path / "m.json")


def test_an_interrupted_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def write_half(path, text, encoding):
        path.write_bytes(text[:40].encode())
        raise KeyboardInterrupt

    (target := tmp_path / "m.json").write_text(TEXT)
    monkeypatch.setattr(Path, "write_text", write_half)
    with pytest.raises(KeyboardInterrupt):
        write_model(target, read_model(DATA / "smiles_v1.json"))
    assert target.read_text() == TEXT and list(tmp_path.iterdir()) == [target]
