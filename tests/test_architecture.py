from graphlib import TopologicalSorter

import grimp

PACKAGES = ("mpshm", "mpshm_external", "mpshm_flow", "mpshm_seismic", "mpshm_streamline")


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checking count too."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) > 100
