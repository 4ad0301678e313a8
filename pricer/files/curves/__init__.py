"""Zero curves from files of zero rates, discount factors or par rates."""

from pricer.files.curves.reading import read_curve

__all__ = ["read_curve"]
