import grimp
import numpy as np
from scipy.sparse.csgraph import connected_components


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph("remansim", "validation", "experiments", "sim", "analytic", "modelling", cache_dir=None)
    graph.remove_import(importer="modelling.result", imported="remansim.api.present")  # see `Result.presenter`
    names = sorted(graph.modules)
    imports = [[graph.direct_import_exists(importer=a, imported=b) for b in names] for a in names]
    _, group = connected_components(np.array(imports), connection="strong")
    assert np.sum(imports) > len(names)
    assert [name for name, size in zip(names, np.bincount(group)[group], strict=True) if size > 1] == []
