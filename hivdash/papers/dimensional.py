"""Read the two dimensionless models of Chavda, Damor and Prajapati in people and years.

With recruitment ω and natural death rate D, time is D·T and a state is D·people/ω.
"""

from collections.abc import Mapping

from hivdash.errors import SettingError
from hivdash.models.valid_range import NumberField, ValidRange
from hivdash.wording.units import Units

DIMENSIONAL = {
    rate.name: rate
    for rate in (
        NumberField("omega", "ω", "Recruitment", 1000, ValidRange(1e-9, 1e12), unit="people a year"),
        NumberField("D", "D", "Natural deaths", 0.02, ValidRange(1e-6, 1e3), unit="per year"),
        NumberField("alpha", "α", "Contact rate", 0, unit="per person-year"),
        NumberField("m1", "m₁", "Taking precautions", 0, unit="per year"),
        NumberField("m2", "m₂", "Learning one's status", 0, unit="per year"),
        NumberField("D1", "D₁", "HIV deaths, unaware", 0, unit="per year"),
        NumberField("D2", "D₂", "HIV deaths, aware", 0, unit="per year"),
        NumberField("delay", "T", "Delay", 0, ValidRange(0, 1e10), unit="years"),
    )
}
DESCRIPTION = (
    "Enter real rates and the sliders follow: A = αω/D², μ₁ = m₁/D, μ₂ = m₂/D, d₁ = D₁/D and d₂ = D₂/D. "
    "A lifetime is 1/D years and the capacity is ω/D people. The first values of ω and D are ours."
)


def in_people_and_years(omega: float, death_rate: float) -> Units:
    """Return the units in which one lifetime is 1/D years, and the capacity is ω/D people."""
    return Units("years", "people", 1 / death_rate, omega / death_rate)


def _factors(omega: float, death_rate: float) -> dict[str, tuple[str, float]]:
    """Return, for each dimensional rate, the parameter that it sets and the factor that converts it."""
    per_lifetime = {"m1": "mu1", "m2": "mu2", "D1": "d1", "D2": "d2"}
    return {
        "alpha": ("A", omega / death_rate**2),
        **{rate: (parameter, 1 / death_rate) for rate, parameter in per_lifetime.items()},
        "delay": ("tau", death_rate),
    }


def to_dimensional(settings: Mapping[str, float], omega: float, death_rate: float) -> dict[str, float]:
    """Return the dimensional rates that some settings stand for, given ω and D."""
    factors = _factors(omega, death_rate).items()
    rates = {rate: settings[name] / factor for rate, (name, factor) in factors if name in settings}
    return {"omega": omega, "D": death_rate} | rates


def from_dimensional(**rates: float) -> dict[str, float]:
    """Return settings for `awareness` or `delay` from omega, D and any of alpha, m1, m2, D1, D2 and delay."""
    for name in ("omega", "D", *rates):
        if name not in DIMENSIONAL or name not in rates:
            raise SettingError(name, f"give omega, D and any of {', '.join(list(DIMENSIONAL)[2:])}")
        DIMENSIONAL[name].check(rates[name])
    factors = _factors(rates["omega"], rates["D"]).items()
    return {name: rates[rate] * factor for rate, (name, factor) in factors if rate in rates}
