"""Draw the state diagram from the table. Needs Graphviz: `python -m scripts.state_diagram`."""

import subprocess
from collections import defaultdict

from offnet.protocol.arbitration.states import ON_AIR, State
from offnet.protocol.arbitration.table import OFF_AIR, ROWS, Input


def edges() -> dict[tuple[State, State], list[str]]:
    """The inputs that can lead from one state to another. Call release leads everywhere."""
    found = defaultdict(list)
    for row in ROWS:
        label = row.input.value if isinstance(row.input, Input) else row.input.name
        for state in row.states:
            for target in row.leads_to:
                implied = state not in OFF_AIR and row.leads_to[:2] == OFF_AIR == (
                    target,
                    OFF_AIR[1],
                )
                if target is not state and row.input is not Input.END_CALL and not implied:
                    found[state, target].append(label)
    return found


def dot() -> str:
    lines = [
        "digraph states { bgcolor=white nodesep=0.35",
        'node [shape=box style="rounded,filled" fontname=Helvetica]',
        'edge [fontname=Helvetica fontsize=10 color="#777777"]',
    ]
    for state in State:
        colour = "#bfe8c8" if state in ON_AIR else "#eeeeee"
        lines.append(f'{state} [fillcolor="{colour}"]')
    for (state, target), labels in edges().items():
        label = "".join(f" {text}\\l" for text in labels)
        lines.append(f'{state} -> {target} [label="{label}" id="{state}:{target}"]')
    return "\n".join([*lines, "}"])


if __name__ == "__main__":
    subprocess.run(["dot", "-Tsvg", "-odocs/images/states.svg"], input=dot().encode(), check=True)
