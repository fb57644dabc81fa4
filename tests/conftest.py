"""What keeps the whole run short."""

import gc

# These go first, so that no worker is left with one when the others are done.
LONGEST = ["test_mutation.py", "test_pairs.py", "test_scores.py"]


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [*LONGEST, item.path.name].index(item.path.name))
    # The compiler makes millions of objects, and the collector would keep searching them all.
    gc.freeze()
    gc.set_threshold(50_000)
