import math

import pytest

import bifurc as bf
from bifurc.dynamics.model import definition_of

PLAIN = "# Décroissance\npar k=2, a=1\nx'=a-k*x\ninit x=3\ndone\n"


def rates(model):
    definition = definition_of(model)
    return list(definition.field(definition.start(), definition.values))


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        # The values that XPPAUT 6.11 gives.
        ("a^b^a", 64), ("-a^2", -4), ("a+1>b-1", 1), ("a*2<b*1", 2), ("-a<b", -1), ("a^2<b", 0), ("1+1&0", 1),
        ("heav(0*a)", 1), ("mod(-a/2,b)", 2), ("log(a)", math.log(2)), ("not(a)+1", 1), ("a**b", 8),
        ("if(a<b)then(a)else(sqrt(-a))", 2), ("max(a,b)/min(a,b)", 1.5), ("sum(1,4)of(i'^2)", 30),
        ("1.5e-1*A+.5*pi", 0.3 + math.pi / 2), ("a*-b", -6), ("shift(a,1)", 3),
    ],
)  # fmt: skip
def test_formulas(ode, formula, value):
    assert rates(ode(f"par a=2 b=3;x'={formula}")) == pytest.approx([value])


def test_declarations(ode):
    model = ode(
        "p K = 1/4,h;number n=3;!twice=2*k;f(u,k)=u*k+h;w=f(Y,n);dY/dt=w*\\;twice;z[1..2]'=[j]*z[3-j] # arrays;"
        "%[1..2];v[j]'=z[j];%;y(0)=4*k;i z1=5, Z2=7;aux W=w;@ total=10;done;anything"
    )
    assert (model.states, model.parameters) == ({"Y": 1, "z1": 5, "z2": 7, "v1": 0, "v2": 0}, {"K": 0.25, "h": 0})
    assert rates(model) == [1.5, 7, 10, 5, 7]
    assert model.replace(parameters={"k": 2}).states["Y"] == 8
    assert bf.simulate(model, 1e-3).values["W"][0] == 3


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r").encode("latin-1"),
        PLAIN.encode("utf-16"),
        PLAIN.replace(" ", "\t").removesuffix("\ndone\n").encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, data):
    path = tmp_path / "my model.ODE"
    path.write_bytes(data)
    assert rates(bf.load_model(path)) == [-5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("par a=1;x'=a*(x", "line 2: syntax error: a parenthesis is not closed"),
        ("x'=2 x", "line 1: syntax error: unexpected 'x' after '2'"),
        ("x'=−x", "line 1: .*minus sign"),
        ("par beta=1;;x'=bet*x", "line 3: unknown name 'bet'; did you mean 'beta'"),
        ("par a=1;x'=a(1-x)", r"line 2: a is a parameter, not a function; is a \* missing"),
        ("x'=exp(x,2)", "exp takes 1 argument, not 2"),
        ("par r=1;R'=r", "line 2: R is already defined on line 1"),
        ("par a=nan;x'=a", "line 1: a must be a finite number"),
        ("par a=1 + 2;x'=a", "line 1: syntax error"),
        ("x'=1;init y=1", "line 2: unknown state 'y'"),
        ("a=b;b=a;x'=a", "in terms of itself"),
        ("f(u)=f(u);x'=f(x)", "calls itself"),
        ("x'=" + "(" * 3000 + "-" * 3000 + "x" + ")" * 3000, "nested too deeply"),
        ("x[1..99999999]'=1", "at most 200,000"),
        ("x'=shift(x,1)", "points past"),
        ("x'=-delay(x,1)", "line 1: delays are not supported"),
        ("x'=w;wiener w", "line 2: noise"),
        ("x(t+1)=x", "maps"),
        ("x'=x;@ meth=discrete", "maps"),
        ("x(t)=int{exp(-t)#x}", "integral equations"),
        ("x'=y;0=y-x", "algebraic"),
        ("x'=__import__(os)", "unknown name"),
        ("par a=1", "no differential equation"),
    ],
)
def test_bad_files(ode, text, message):
    with pytest.raises(bf.InputError, match=message):
        ode(text)
