"""What the releases have offered to programs, written out in surface.json, and the same lists for the present code."""

import dataclasses
import inspect

import bifurc as bf
from bifurc.cli.commands import group

SIRS = "par b=2,w=0.1;S'=w*R-b*S*I;I'=b*S*I-I;R'=I-w*R;init S=0.99,I=0.01"
BAUTIN = "par a=0.1,b=0.3;s=x^2+y^2;g=a+b*s-s^2;x'=g*x-y;y'=x+g*y;init x=0.1"


def function_named(name):
    found = bf
    for part in name.split("."):
        found = getattr(found, part)
    return found


def arguments(function):
    """Each as it is written in a signature, without its annotation: "vary", "*", "depth=2"."""
    signature = inspect.signature(function)
    bare = [item.replace(annotation=item.empty) for item in signature.parameters.values()]
    positional = [str(item) for item in bare if item.kind is not item.KEYWORD_ONLY]
    keywords = [str(item) for item in bare if item.kind is item.KEYWORD_ONLY and not item.name.startswith("_")]
    return positional + ["*"] * bool(keywords) + keywords


def attributes(thing):
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    return sorted({name for name in (*dir(thing), *fields) if not name.startswith("_")})


def flags(command):
    return [flag for option in group.commands[command].params for flag in (*option.opts, *option.secondary_opts)]


def keys(data, prefix=""):
    """The path of every key in a JSON summary, as "points/kind"."""
    if isinstance(data, list):
        return {path for item in data for path in keys(item, prefix)}
    if isinstance(data, dict):
        return {path for key, item in data.items() for path in (prefix + key, *keys(item, f"{prefix}{key}/"))}
    return set()


def samples(ode, folder):
    """A result of each type, which between them have every optional key, and the parts that they are made of."""
    backward = bf.models.sirsv(nu=0.0003, alpha=0.01, P=2)
    diagram = bf.diagram(backward, {"beta": (0.1, 0.3)}, at={"beta": 0.16}, extrema=["S"])
    diagram.save(folder / "run.mat")
    results = {
        "diagram": diagram,
        "cycles": bf.diagram(ode(BAUTIN), {"a": (-0.1, 0.1)}, cycles=True),
        "plane": bf.diagram(ode(BAUTIN), {"a": (-0.1, 0.1), "b": (-0.5, 0.5)}, at={"b": 0.2}),
        "trajectory": bf.simulate(ode(SIRS), 1),
        "sweep": bf.sweep(ode(SIRS, infected=["I"]), {"b": (0.5, 3)}, {"w": (0.1, 0.2)}, samples=1, jobs=1),
        "sensitivity": bf.sensitivity(diagram, ["nu"]),
        "comparison": bf.compare(backward, folder / "run.mat"),
    }
    parts = {
        "model": backward,
        "event": bf.Event(lambda x, p: x, {}, direction=1),
        "continuation": bf.Continuation(lambda u: u[0] - u[1], [0, 0]),
        "branch": diagram.branches[0],
        "point": diagram.points[0],
        "points": diagram.points,
        "values": diagram.points[0].values,
        "interval": diagram.multistable[0],
        "region": results["plane"].regions[0],
        "difference": results["comparison"].differences[0],
        "pair": results["comparison"].points[0],
    }
    return results, results | parts
