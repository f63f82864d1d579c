import warnings
from types import SimpleNamespace

import pytest

from nlpbench import InputWarning
from nlpbench.core.source import Source
from nlpbench.loaders.models import open_model


@pytest.fixture
def load():
    """Load a file in this process, with the warnings that it gives."""

    def load(path, member="", params=None, **source):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with open_model(Source("file", member, path, **source), bool(params)) as opened:
                nlp = opened.compile(params or {})
        notes = [str(item.message) for item in caught if item.category is InputWarning]
        at_zero = nlp.sign * nlp.cost(0 * nlp.x_initial)
        return SimpleNamespace(nlp=nlp, at_zero=at_zero, notes=notes, **vars(opened))

    return load
