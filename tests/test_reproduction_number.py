"""R0 with its derivation, against the formulas of published models."""

import json
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import sympy
from helpers import CASES, evaluated
from matplotlib import pyplot
from scipy.integrate import solve_ivp

import bifurc as bf
from bifurc.epidemiology.formulas.deadline import NoFormula, within
from bifurc.running import Run

SAMPLES = Path(__file__).parent / "samples"
VACCINE = (
    "par beta=25,c=10,phi=1,theta=0.1,sigma=0.3,mu=0.02,N=1000;I'=beta*(N-I-(1-sigma)*V)*I/N-(mu+c)*I;"
    "V'=phi*(N-I-V)-sigma*beta*V*I/N-(mu+theta)*V;init I=1"
)
DENGUE = (
    "par Lh=10,muh=4e-5,Lv=5000,muv=0.07,a=0.5,bh=0.4,bv=0.4,d=0.01,g=0.1;N=Sh+Ih+Rh;"
    "Sh'=Lh-a*bh*Iv*Sh/N-muh*Sh;Ih'=a*bh*Iv*Sh/N-(g+d+muh)*Ih;Rh'=g*Ih-muh*Rh;"
    "Sv'=Lv-a*bv*Ih*Sv/N-muv*Sv;Iv'=a*bv*Ih*Sv/N-muv*Iv;init Sh=250000,Sv=70000,Ih=1"
)
CHOLERA = (
    "par H=1e4,n=1e-4,a=1,K=1e6,r=0.2,nb=0.1,mb=0.43,e=10;S'=n*(H-S)-a*B/(K+B)*S;I'=a*B/(K+B)*S-r*I;"
    "B'=e*I+nb*B-mb*B;init S=1e4"
)
PUBLISHED = {
    "Kribs-Zaleta and Velasco-Hernandez": (VACCINE, "I", "beta/(mu+c)*(mu+theta+sigma*phi)/(mu+theta+phi)"),
    "host and vector": (DENGUE, "Ih Iv", "sqrt(a**2*bh*bv*(Lv/muv)/((Lh/muh)*muv*(g+d+muh)))"),
    "Hyman, Li and Stanley": (
        "par A=1000,mu=0.02,c=5,b1=0.1,b2=0.003,g1=13,g2=0.24;f=c*(b1*I1+b2*I2)/(S+I1+I2);"
        "S'=A-f*S-mu*S;I1'=f*S-(g1+mu)*I1;I2'=g1*I1-(g2+mu)*I2;init S=50000",
        "I1 I2",
        "c*(b1/(g1+mu)+b2*g1/((g1+mu)*(g2+mu)))",
    ),
    "Hartley, Morris and Smith": (
        "par bL=0.2,bH=0.2,kL=1e6,kH=1428,b=1e-4,chi=4.8,xi=10,dL=0.03,g=0.2,N=1e4;f=bL*L/(kL+L)+bH*H/(kH+H);"
        "S'=b*N-f*S-b*S;I'=f*S-(g+b)*I;H'=xi*I-chi*H;L'=chi*H-dL*L;init S=1e4",
        "I H L",
        "xi*N/(g+b)*(bH/(kH*chi)+bL/(kL*dL))",
    ),
    "Ross and Macdonald": (
        "par a=0.3,b=0.5,c=0.5,m=2,r=0.01,g=0.1,tau=10;x'=m*a*b*y*(1-x)-r*x;y'=a*c*x*(exp(-g*tau)-y)-g*y",
        "x y",
        "sqrt(m*a**2*b*c*exp(-g*tau)/(r*g))",
    ),
    "a parameter named R0": ("par R0=2,g=3,w=1;S'=w*(1-S-I)-R0*g*S*I;I'=R0*g*S*I-g*I;init S=1", "I", "R0"),
}


def nearby(model, seed):
    random = np.random.default_rng(seed)
    return {name: value * random.uniform(0.6, 1) for name, value in model.parameters.items()}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_formula_is_the_published_one(ode, name):
    text, infected, published = PUBLISHED[name]
    model = ode(text, infected=infected.split())
    result, values = bf.r0(model), nearby(model, 0)
    assert pytest.approx(evaluated(published, model.parameters), rel=1e-12) == result.R0
    assert evaluated(result.formula, values) == pytest.approx(evaluated(published, values), rel=1e-12)
    symbols = {sympy.Symbol(name): value for name, value in values.items()}
    assert float(result.formula.sympy().subs(symbols)) == pytest.approx(evaluated(published, values), rel=1e-12)
    assert len(result.formula.replace(" ", "")) <= len(published) + 4


def test_the_derivation_is_shown(ode):
    result = bf.r0(ode(VACCINE, infected=["I"]))
    assert result.new_infections == {"I": "beta*(N - I - (1 - sigma)*V)*I/N"}
    assert result.steps["V"] == "N*phi/(mu + phi + theta)"
    assert result.steps["V[I, I]"] == "c + mu"
    assert result.latex.startswith(r"\frac{\beta \left(\mu + \phi \sigma + \theta\right)}")
    assert pytest.approx(np.array([[25 * 0.42 / 1.12]])) == result.F


def test_declared_new_infections_give_the_formula_of_li_smith_and_wang(ode):
    model = ode(
        "par b=0.02,lambda=30,p=0.3,q=0.4,eps=12,g=10;S'=b-lambda*I*S-p*b*E-q*b*I-b*S;"
        "E'=lambda*I*S+p*b*E+q*b*I-(eps+b)*E;I'=eps*E-(g+b)*I;init S=1",
        infected=["E", "I"],
        new_infections=lambda x, p: {"E": p["lambda"] * x.I * x.S},
    )
    result, values = bf.r0(model), nearby(model, 0)
    published = "lambda*eps/((b+eps)*(b+g)-b*p*(b+g)-b*q*eps)"
    assert evaluated(result.formula, values) == pytest.approx(evaluated(published, values), rel=1e-12)
    assert result.new_infections == {"E": "lambda*I*S"}


@pytest.mark.parametrize(
    ("text", "infected", "via", "published"),
    [
        (VACCINE, "I", "beta", "(mu+theta+sigma*phi)**2 < (mu+c)*sigma*(1-sigma)*phi"),
        (DENGUE, "Ih Iv", "a", "d*muv > muv*(g+muh) + a*bv*muh"),
    ],
)
def test_the_condition_for_a_backward_bifurcation(ode, text, infected, via, published):
    model = ode(text, infected=infected.split())
    condition, random = bf.r0(model, via=via).threshold.formulas["backward"], np.random.default_rng(0)
    draws = [{name: 10 ** random.uniform(-2, 0) for name in model.parameters} for _ in range(200)]
    expected = [evaluated(published, values) for values in draws]
    assert [evaluated(condition, values) for values in draws] == expected
    assert 0 < sum(expected) < len(draws)


def test_a_condition_that_cannot_be_met_is_called_so(ode):
    with pytest.warns(RuntimeWarning, match="depends on B alone"):
        result = bf.r0(ode(CHOLERA, infected=["I", "B"]), via="a")
    assert "It is never backward." in repr(result)


def test_a_and_b_have_the_stated_normalisation(ode):
    """For I' = β I (1 - I / N) - g I, the second derivative is -2 β / N."""
    model = ode("par beta=3,g=2,N=50;I'=beta*I*(1-I/N)-g*I", infected=["I"])
    threshold = bf.r0(model, via="beta").threshold
    assert (threshold.value, threshold.a, threshold.b) == pytest.approx((2, -4 / 50, 1), rel=1e-7)
    assert threshold.formulas["a"] == "-2*g/N"
    (point,) = bf.diagram(model, {"beta": (1, 4)}).points
    assert point.coefficients == pytest.approx({"a": -4 / 50, "b": 1}, rel=1e-7)


def groups(count):
    contacts = np.random.default_rng(0).uniform(0.1, 1, (count, count))

    @bf.model(states={"I": np.zeros(count)}, parameters={"beta": 1.0, "g": np.linspace(1, 2, count)}, infected=["I"])
    def model(x, p):
        return {"I": p.beta * (1 - x.I) * (contacts @ x.I) - p.g * x.I}

    return model, max(abs(np.linalg.eigvals(contacts / np.linspace(1, 2, count))))


def test_without_a_closed_form_the_number_is_given_with_the_reason():
    model, number = groups(4)
    result = bf.r0(model)
    assert pytest.approx(number, rel=1e-12) == result.R0
    assert result.formula is None
    assert "4 x 4 matrix" in result.no_formula
    assert sum(result.elasticities[f"g[{i}]"] for i in range(4)) == pytest.approx(-1, rel=1e-8)


def test_a_model_that_cannot_be_traced_has_its_elasticities():
    @bf.model(states={"S": 1.0, "I": 0.0}, parameters={"beta": 3.0, "g": 1.0, "mu": 0.25}, infected=["I"])
    def opaque(x, p):
        cases = float(p.beta) * x.S * x.I
        return [p.mu - cases - p.mu * x.S, cases - (p.g + p.mu) * x.I]

    result = bf.r0(opaque)
    assert result.no_formula == "the model cannot be traced"
    assert result.elasticities == pytest.approx({"beta": 1, "g": -0.8, "mu": -0.2}, rel=1e-5)


def test_two_strains_that_tie_have_no_elasticity():
    model = bf.load_model(CASES / "two_strains.ode", beta1=5, g1=2).replace(infected=["I1", "I2"])
    with pytest.warns(RuntimeWarning, match="no elasticity to beta1"):
        result = bf.r0(model, time_limit=0)
    assert np.isnan(result.elasticities["beta1"])


def test_endless_algebra_is_stopped_and_leaves_nothing_behind():
    def endless():
        while True:
            sys.getrecursionlimit()

    threads = threading.active_count()
    with pytest.raises(NoFormula, match="time limit"):
        within(0.01, endless, Run())
    assert within(10, lambda: 7, Run()) == 7
    assert threading.active_count() == threads


def test_the_seasonal_r0_makes_the_leading_multiplier_one(ode):
    model = ode(
        "par b=20,amp=0.6,g=7,k=4;f=b*(1+amp*sign(sin(2*pi*t)))*S*I;S'=1-S-f;E'=f-k*E;I'=k*E-g*I;init S=1",
        infected=["E", "I"],
        period=1,
    )
    result, monodromy = bf.r0(model), np.eye(2)
    for beta in (32, 8):
        rates = np.array([[-4, beta / result.R0], [4, -7]])
        flow = solve_ivp(
            lambda t, y, A=rates: (A @ y.reshape(2, 2)).ravel(), (0, 0.5), monodromy.ravel(), rtol=1e-11, atol=1e-13
        )
        monodromy = flow.y[:, -1].reshape(2, 2)
    assert max(abs(np.linalg.eigvals(monodromy))) == pytest.approx(1, rel=1e-8)
    assert result.averaged == pytest.approx(20 / 7, rel=1e-8)
    assert result.elasticities["b"] == pytest.approx(1, rel=1e-6)


def test_the_seasonal_r0_under_pulse_vaccination_is_that_of_shulgin_stone_and_agur(ode):
    model = ode(
        "par beta=1800,g=100,mu=0.02,p=0.5;S'=mu-beta*S*I-mu*S;I'=beta*S*I-(g+mu)*I;"
        "global 1 {sin(pi*t)} {S=(1-p)*S};init S=0.06",
        infected=["I"],
        period=2,
    )
    mean = 1 - 0.5 * -np.expm1(-0.04) / (0.04 * (1 - 0.5 * np.exp(-0.04)))
    assert bf.reproduction_number(model) == pytest.approx(1800 * mean / 100.02, rel=1e-7)


def test_the_result_is_saved_and_drawn(ode, tmp_path):
    result = bf.r0(ode(VACCINE, infected=["I"]), via="beta")
    for suffix in ("npz", "csv", "json", "html"):
        result.save(tmp_path / f"r0.{suffix}")
    loaded = bf.load(tmp_path / "r0.npz")
    assert loaded.summary() == json.loads((tmp_path / "r0.json").read_text())
    assert repr(loaded) == repr(result)
    assert loaded.formula.sympy() == result.formula.sympy()
    assert [bar.get_width() for bar in loaded.plot().patches[:2]] == pytest.approx([1, -10 / 10.02])
    pyplot.close("all")


def test_the_sample_of_format_3_opens():
    loaded = bf.load(SAMPLES / "r0-3.npz")
    assert loaded.formula == "beta*(mu + phi*sigma + theta)/((c + mu)*(mu + phi + theta))"
    assert loaded.threshold.value == pytest.approx(10.02 * 1.12 / 0.42)
    assert loaded.threshold.formulas["backward"].sympy().subs(loaded.model.parameters)
    assert bf.reproduction_number(loaded.model) == pytest.approx(loaded.R0)


def test_a_formula_in_a_file_cannot_name_a_function_to_call(tmp_path):
    with np.load(SAMPLES / "r0-3.npz") as archive:
        arrays = dict(archive)
    header = arrays["header"].tobytes().replace(b'"Mul"', b'"sympify"')
    np.savez(tmp_path / "changed.npz", **arrays | {"header": np.frombuffer(header, np.uint8)})
    with pytest.raises(bf.InputError, match="damaged"):
        bf.load(tmp_path / "changed.npz")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("leaky_sis.ode", "declares no infected states"),
        ("leaky_sis.ode --infected I --time-limit -1", "zero or more"),
        ("leaky_sis.ode --infected I --via bta", "did you mean 'beta'"),
        ("seasonal_latency.ode --infected E,I", "--period"),
        ("seasonal_latency.ode --infected E,I --period 1 --via b0", "belong to equilibria"),
    ],
)
def test_bad_input(run, arguments, message):
    outcome = run(f"r0 {CASES}/{arguments}")
    assert outcome.status == 2
    assert message in outcome.err
