"""What Fourier prices leave out of a listed stock option: cash dividends and early exercise."""
