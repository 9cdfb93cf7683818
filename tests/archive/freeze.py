"""Write the archives and stopped runs that hold later versions to this one's arrays.

    python -m tests.archive.freeze tests/archive/release-N

Run it on the released commit. Each job leaves NAME.h5, the spool NAME.h5.spool of the same job stopped
half way, and its command in jobs.json.
"""

import json
import shutil
import signal
import sys
from contextlib import chdir
from pathlib import Path

from tests.cluster.harness import Run, run

INPUTS = {
    "plot.wkt": "POLYGON ((0 0, 6 1, 5 5, 3 3, 0 5, 0 0), (1 1, 2 1, 1 2, 1 1))\n",
    "soil.csv": "2,0.5,NA\n1,0.2,1.5\n",
    "roads.csv": "from,to\na,b\nb,c\nc,a\nc,d\nd,e\ne,a\n",
    "forest.toml": "types = ['oak', 'birch']\nactivity = [0.5, 0.7]\nrange = [[1, 0.7], [0.7, 0.5]]\n"
    "gamma = [[0.5, 0.2], [0.2, 0.8]]\nhard-core = [[0.3, 0.1], [0.1, 0]]\n",
    "weights.csv": "distance,weight\n0,0\n0.5,0.9\n1,0.3\n",
}
STRAUSS = "sample strauss --range 1 --gamma 0.4"
JOBS = {
    "rejection": f"{STRAUSS} --activity 0.5 --box 4 4 --method rejection",
    "cell-prs": f"{STRAUSS} --activity 0.3 --box 9.5 8 --method cell-prs",
    "point-prs": "sample dgs --range 1 --activity 0.6 --box 9 8 --boundary periodic --method point-prs",
    "point-prs-3d": "sample hardcore --range 1 --activity 0.2 --box 6 5 5 --method point-prs",
    "clique": f"{STRAUSS} --activity 1.5 --box 7 7 --chain clique",
    "swap": "sample penttinen --range 1 --gamma 0.2 --activity 0.8 --box 6 6 --chain swap",
    "plain": "sample pairwise --table weights.csv --activity 0.6 --box 30 --chain plain",
    "papangelou": f"{STRAUSS} --activity 0.4 --box 4 4 --chain papangelou",
    "stationary": "sample psm --range 1 --activity 0.4 0.5 --box 7 6 --boundary stationary --method dcftp",
    "pages": "sample hardcore --range 1 --activity 0.5 --box 400 2 --method dcftp --samples 1",
    "stitch": "sample hardcore --range 1 --activity 3 --box 9 5 --method stitch",
    "stitch-rejection": f"{STRAUSS} --activity 1 --box 5 5 --boundary periodic --leaves rejection",
    "stitch-adaptive": f"{STRAUSS} --activity 1 --box 5 5 --stitch-form adaptive",
    "stitch-once": f"{STRAUSS} --activity 0.6 --box 5 4 --stitch-form split-once --leaves rejection",
    "stitch-once-dcftp": f"{STRAUSS} --activity 1.5 --box 6 5 --stitch-form split-once",
    "importance": "sample hardcore --range 0.4 --activity 20 --box 1 1 --method importance",
    "importance-radii": "sample hard-spheres --radii 0 0.2 --activity 15 --box 1 1 --method importance",
    "auto-sparse": "sample diggle-gratton --range 1 --hard-core 0.3 --exponent 2 --activity 0.2 --box 14 14",
    "auto-crowded": "sample hardcore --range 0.42 --activity 40 --box 1 1 --boundary periodic",
    "count": f"{STRAUSS} --count 20 --box 7 7",
    "intensity": "sample strauss-hardcore --range 1 --gamma 0.5 --hard-core 0.4 --intensity 0.3 --box 8 8",
    "polygon-trend": "sample multitype --config forest.toml --window plot.wkt --trend soil.csv",
    "area-interaction": "sample area-interaction --range 0.6 --beta 0.5 --activity 1 --window plot.wkt",
    "lattice-gas": "lattice hardcore --shape 8 7 --fugacity 0.2",
    "ising": "lattice ising --shape 4 5 --beta 0.3 --boundary periodic",
    "potts": "lattice potts --graph roads.csv --beta 0.4 --colours 3",
}
SHARED = {"cell-prs", "point-prs", "stitch-rejection", "lattice-gas"}
"""Two ranks share each sample of these stopped runs, so their logs hold fragments."""


def freeze(name, words):
    assert run(f"{words} --out {name}.h5").status == 0
    ranks = 2 if name in SHARED else 1
    job = Run(f"{words} --ranks-per-sample {ranks}", ranks, batch=2, hold=1)
    assert job.held().send(signal.SIGUSR1).status == 75
    shutil.move("out.h5.spool", f"{name}.h5.spool")
    for marker in Path().glob("held-*"):
        marker.unlink()


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    with chdir(sys.argv[1]):
        jobs = {name: line + " --samples 4" * ("--samples" not in line) for name, line in JOBS.items()}
        for name, text in (INPUTS | {"jobs.json": json.dumps(jobs, indent=2) + "\n"}).items():
            Path(name).write_text(text)
        for seed, (name, line) in enumerate(jobs.items()):
            freeze(name, f"{line} --seed {seed}")
