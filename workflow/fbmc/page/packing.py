"""The figures as compact JSON. Data that several of them share are there once, by column."""

import json
from typing import Any

from fbmc.figures.style import Chart


class Packed:
    def __init__(self) -> None:
        self._specs: list[dict[str, Any]] = []
        self._datasets: dict[str, dict[str, Any]] = {}

    def add(self, chart: Chart) -> int:
        """Gives the chart's number."""
        spec = chart.to_dict(validate=False)
        datasets = spec.pop("datasets")  # Altair names them after their content
        for name, rows in datasets.items():
            if name not in self._datasets:
                self._datasets[name] = {key: _column([row[key] for row in rows]) for key in (rows[0] if rows else ())}
        self._specs.append(spec | {"datasets": list(datasets)})
        return len(self._specs) - 1

    def script(self) -> str:
        """With no `<`, so that no name can end the script that holds it."""
        content = {"specs": self._specs, "datasets": self._datasets}
        return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _column(values: list[Any]) -> dict[str, list[Any]]:
    if all(isinstance(value, str) for value in values):
        codes = {text: code for code, text in enumerate(dict.fromkeys(values))}
        return {"texts": list(codes), "values": [codes[text] for text in values]}
    return {"values": [round(value, 3) if isinstance(value, float) else value for value in values]}
