"""Both training-image simulators beside MPSlib's, on Strebelle's image at every second pixel.

MPSlib's programs come with scikit-mps. They are called directly, since its Python wrapper does not
run under NumPy 2. Times are CPU seconds for a realisation, with the set-up shared among them.
"""

import resource
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.harness import print_table
from benchmarks.sampling_cases import save_pictures, strebelle
from mpshm.formats.gslib import read_gslib, write_gslib, write_gslib_points
from mpshm.geostats import direct_sampling, snesim
from mpshm.priors.patterns import PatternCounts, as_template

SHAPE = (64, 64, 1)
DRAWS = 3
WELLS = 20


def cpu_seconds():
    users = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return sum(sum(resource.getrusage(user)[:2]) for user in users)


def mpslib(program, own_lines, image, hard):
    """A parameter file has one value a line, in a fixed order, each after a `#`."""
    lines = [DRAWS, 1, *own_lines, *SHAPE, 0, 0, 0, 1, 1, 1, "ti.dat", ".", "1 4", 1]
    lines += ["hard.dat", 1, "0;1", "none.dat", 1, -1, "none.dat", 0, 0]
    executable = Path(find_spec("mpslib").origin).parent / "bin" / program
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_gslib(folder / "ti.dat", {"facies": image})
        columns = dict(zip("xyz", np.nonzero(hard >= 0), strict=True))
        write_gslib_points(folder / "hard.dat", {**columns, "facies": hard[hard >= 0]})
        (folder / "mps.txt").write_text("".join(f"value # {line}\n" for line in lines))
        subprocess.run([executable, "mps.txt"], cwd=folder, check=True, capture_output=True)
        files = sorted(folder.glob("ti.dat_sg_*.gslib"))
        return [read_gslib(file).grid(shape=SHAPE).astype(int) for file in files]


def tree(size, neighbours):
    lines = [3, 0, neighbours, f"{size} {size}", f"{size} {size}", "1 1"]
    return lambda image, hard: mpslib("mps_snesim_tree", lines, image, hard)


def genesim(neighbours, scanned):
    lines = [1, f"{neighbours} 0", scanned, "1 0 1", 0, "1000000 1000000"]
    return lambda image, hard: mpslib("mps_genesim", lines, image, hard)


def ours(simulate):
    return lambda image, hard: [simulate(image, SHAPE, seed, hard=hard) for seed in range(DRAWS)]


SIMULATORS = {
    "snesim": ours(snesim),
    "MPSlib SNESIM, 5x5": tree(5, 24),
    "MPSlib SNESIM, 7x7": tree(7, 48),
    "MPSlib SNESIM, 9x9": tree(9, 80),
    "direct_sampling": ours(direct_sampling),
    "MPSlib DS, 25 neighbours, scan 2,000": genesim(25, 2000),
    "MPSlib DS, 35 neighbours, scan 4,000": genesim(35, 4000),
}


def main():
    image = strebelle()
    patterns = PatternCounts([image], as_template((6, 6)))
    wells = np.random.default_rng(0).permutation(np.prod(SHAPE)).reshape(SHAPE) < WELLS
    hard = np.where(wells, image[::-1, ::-1][: SHAPE[0], : SHAPE[1]], -1)
    snesim(image, (8, 8)), direct_sampling(image, (8, 8))  # compiles
    pictures = {"image": image}

    def row(name, simulate):
        began = cpu_seconds()
        models = simulate(image, hard)
        seconds = (cpu_seconds() - began) / DRAWS
        pictures[name] = models[0]
        known = [patterns.known_share(model) for model in models]
        off = max(abs(model.mean() - image.mean()) for model in models)
        missed = sum(int(np.sum(model[wells] != hard[wells])) for model in models)
        return name, seconds, f"{np.mean(known):.1%}", f"{min(known):.1%}", f"{off:.3f}", missed

    header = ("Simulator", "Seconds", "Known patterns", "Least", "Proportion off", "Wells missed")
    print_table(header, (row(*item) for item in SIMULATORS.items()))
    save_pictures(pictures)


if __name__ == "__main__":
    main()
