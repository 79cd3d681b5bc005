"""How many imported cases tip SIRS-V into its endemic state? Writes a picture here, and prints Markdown."""

from matplotlib import pyplot

import bifurc as bf

pyplot.rcParams.update({"figure.constrained_layout.use": True, "savefig.dpi": 110})
COLOURS = {0.0001: "#0072B2", 0.0003: "#009E73", 0.001: "#E69F00", 0.003: "#D55E00"}
BETA = 0.19

figure, axes = pyplot.subplots(figsize=(7, 4.5))
rows = []
for nu, colour in COLOURS.items():
    # With constant protection the ages of vaccination are alike, so one cell gives the same S, I and R as 90.
    model = bf.models.sirsv(nu=nu, alpha=0.01, beta=BETA, cells=1)
    curve = bf.tipping(model, "I", {"beta": (0.1, 0.21)})
    beta = curve.table["beta"]
    axes.semilogy(beta, curve.cases, "o-", color=colour, markersize=3.5, label=f"ν = {nu}")
    axes.semilogy(beta, curve.table["unstable"], "--", color=colour, linewidth=1)
    ((low, high),) = [(low, high) for low, high, outcome in curve.settings["intervals"] if outcome == "simulated"]
    single = bf.tipping(model, "I")
    (unstable,) = single.table["unstable"]
    rows.append(f"| {nu} | {low:.6f} to {high:.6f} | {single.cases:.6g} | {unstable:.6g} |")
axes.plot([], [], "k--", linewidth=1, label="I at the unstable equilibrium")
axes.set(xlabel="β", ylabel="fewest cases that persist, of 1,000 people")
axes.legend(frameon=False, loc="lower left")
figure.savefig("tipping.png")
newline = "\n"

print(f"""## The number of cases that tips SIRS-V

![The tipping size against beta](tipping.png)

With alpha = 0.01. The cases are put into the disease-free state, in which everyone is vaccinated. The unstable
equilibrium has many unvaccinated people, so its level of infection understates the number that is needed. The paper
gives no values.

| nu | bifurc: bistable for beta | bifurc: cases at {BETA} | bifurc: unstable I |
|---|---|---|---|
{newline.join(rows)}""")
