import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_demo_matches_from_a_wheel_outside_the_checkout(tmp_path):
    def python(*arguments, **environment):
        command = [sys.executable, *map(str, arguments)]
        ran = subprocess.run(
            command, cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True
        )
        assert ran.returncode == 0, ran.stdout + ran.stderr
        return ran.stdout

    site = tmp_path / "site"
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    python(
        "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, *tmp_path.glob("*.whl")
    )
    where = "import mpshm, mpshm_flow; print(mpshm.__file__, mpshm_flow.__file__)"
    assert python("-c", where, PYTHONPATH=str(site)).count(str(site)) == 2

    python("-m", "mpshm", "demo", "--out", "demo", "--members", 1, PYTHONPATH=str(site))
    (member,) = json.loads((tmp_path / "demo" / "result.json").read_text())["members"]
    assert member["status"] == "matched"
    assert member["simulations"] <= 15
    assert member["known_patterns"] >= 0.8
    assert (tmp_path / "demo" / "report.html").stat().st_size > 10_000
    for kind in ("case", "plugin"):
        python("-m", "mpshm", "new", kind, f"my-{kind}", PYTHONPATH=str(site))
        assert list((tmp_path / f"my-{kind}").glob("*.toml"))
