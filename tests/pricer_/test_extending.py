"""A new product or model is its own code and one line in a registry. Flags, columns, help and Greeks follow."""

import math
import pickle
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
import pytest
from scipy.stats import norm

import pricer
from pricer.models import MODELS
from pricer.models.contract import Model, Parameter
from pricer.models.fitted import fitted_expiries, mark_fitted
from pricer.products.parts import terms
from pricer.products.parts.base import AtMaturity
from pricer.products.registry import PRODUCTS


@dataclass(frozen=True)
class Power(AtMaturity):
    strike: terms.Strike
    maturity: terms.Maturity
    exponent: Annotated[float, terms.number("What the spot is raised to.")] = 2.0

    def present_value(self, paths, market):
        return market.discount(self.expiry) * (paths.spot[:, -1] ** self.exponent - self.strikes[..., None]).T


@dataclass(frozen=True)
class Black(Model):
    name: ClassVar[str] = "black"
    command: ClassVar[str] = "black"
    title: ClassVar[str] = "Black's model"

    vol: Annotated[float, Parameter("The one volatility.")]

    def vega(self):
        return "vol", 1.0

    def schemes(self):
        return {"7L": ExactScheme()}

    def deviation(self, market, time):
        return market.spot * self.vol * math.sqrt(time)


class ExactScheme:
    name = "7L"

    def default_steps(self, model, market, maturity):
        return 1

    def prepare(self, model, market, grid):
        return ExactStepper(model.vol, market.forward(grid.times), grid)


@dataclass
class ExactStepper:
    vol: float
    forwards: np.ndarray
    grid: pricer.Grid
    inputs = 1

    def advance(self, normals):
        areas = self.vol**2 * self.grid.steps
        spot = self.forwards * np.exp(np.cumsum(np.sqrt(areas) * normals[0].T - areas / 2, axis=1))
        return pricer.Paths(self.grid.times, spot, 0 * spot + self.vol**2, 0 * spot + areas.cumsum())


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setitem(PRODUCTS.homes, "power", f"{__name__}:Power")
    monkeypatch.setitem(MODELS.homes, "black", f"{__name__}:Black")


def test_they_get_flags_help_and_greeks(registered, run):
    assert "Price a product under Black's model" in run("--help").out
    assert all(words in run("black --help").out for words in ("The one volatility.", "Power: what the spot is raised"))
    words = "black --vol 20% --product power --exponent 3 --strike 0 --spot 2 --greeks --format json"
    (row,) = run(words).json["results"]
    price = 8 * math.exp(3 * 0.04)
    exact = {"delta": 1.5 * price, "gamma": 1.5 * price, "vega": 1.2 * price, "rho": 2 * price, "theta": -0.12 * price}
    assert row["price"] == pytest.approx(price, rel=1e-3)
    assert {name: row["greeks"][name]["value"] for name in exact} == pytest.approx(exact, rel=5e-3)
    assert row["greeks"]["d_vol"] == row["greeks"]["vega"]


def test_they_go_in_a_book_with_the_built_in_products(registered, tmp_path):
    (file := tmp_path / "trades.csv").write_text(
        "id,product,strike,maturity,exponent,lower\nA,power,1,1,2,\nB,power,3,1,2,\nC,european,2,1,,\nD,barrier,2,1,,1.8\n"
    )
    model, market = Black(0.2), pricer.Market(2)
    result = pricer.price_book(pricer.read_trades(file, model, market), model, market, greeks=True, paths=2**14)

    def call(spot):
        d = math.log(spot / 2) / 0.2 + 0.1
        return spot * norm.cdf(d) - 2 * norm.cdf(d - 0.2)

    square = 4 * math.exp(0.04)
    exact = [square - 1, square - 3, call(2), call(2) - 2 / 1.8 * call(1.8**2 / 2)]
    assert np.all(np.abs(result.price - exact) < 4 * result.stderr) and np.all(result.stderr < 2e-3)
    assert result.greeks["delta"].value[:3] == pytest.approx([square, square, norm.cdf(0.1)], rel=5e-3)


def test_a_users_own_class_keeps_every_optional_member():
    class Own:
        bounded = True

        def dates(self):
            return [1.0]

        def present_value(self, paths, market):
            return paths.spot[:, 0]

        def controls(self, paths, market):
            return [paths.spot[:, 0] - market.forward(1.0)]

        def statistics(self, paths, market):
            return {"one": np.ones(len(paths.spot))}

        def reference(self, model, market):
            return 7.0

        def unseen(self):
            return 0.0

    result = pricer.price(Own(), Black(0.2), pricer.Market(2))
    assert (result.price, result.statistics["one"].value) == pytest.approx((2, 1), abs=1e-12)
    assert pricer.reference_price(Own(), Black(0.2), pricer.Market(2)) == 7


def test_a_fitted_model_holds_only_its_parameters_and_pickles():
    model = mark_fitted(pricer.Heston(0.04, 1, 0.04, 0.5, -0.7), [0.5, 1])
    with pytest.warns(pricer.PricingWarning, match="says little about a maturity this long"):
        pricer.price(pricer.European(100, 5), model, pricer.Market(100), paths=1024)
    assert pricer.Heston(**vars(model)) == model
    assert fitted_expiries(pickle.loads(pickle.dumps(model))) == (0.5, 1)


def test_results_print_and_become_tables():
    option, market = pricer.European([1.9, 2.1], 1), pricer.Market(2)
    result = pricer.price(option, Black(0.2), market, greeks=True, paths=4096)
    assert result.to_frame()["delta_stderr"].tolist() == result.greeks["delta"].stderr.tolist()
    assert f"delta  {result.greeks['delta']}" in str(result)
    book = pricer.price_book([pricer.Trade("A", pricer.European(2, 1), 3)], Black(0.2), market, paths=4096)
    assert book.to_frame().loc["A", "price"] == book.price[0] and f"total  {book.total}" in str(book)
