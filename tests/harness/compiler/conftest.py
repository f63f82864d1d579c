import pytest

from nlpbench.compiler import chain_rule, routes, scalars


@pytest.fixture(params=["as chosen", "layers", "intermediates", "deep", "deep in turns", "mixed"])
def route(request, monkeypatch):
    """Sends small models down each of the routes that large ones take."""
    name = request.param
    if name != "as chosen":
        most_layers = {"deep": -1, "deep in turns": -1, "mixed": 5}.get(name, 10_000)
        monkeypatch.setattr(routes, "_is_small", lambda graph: False)
        monkeypatch.setattr(
            routes, "_too_deep", lambda graph, rows: graph.depth[rows] > most_layers
        )
    if name == "intermediates":
        monkeypatch.setattr(chain_rule, "_LONGEST_GRADIENT", 1)
    if name == "deep in turns":
        monkeypatch.setattr(scalars, "MOST_COPIED_OPERATIONS", 0)
        monkeypatch.setattr(scalars, "_DIRECTIONS_AT_ONCE", 2)
    return name
