import sys
from importlib.metadata import distributions
from types import SimpleNamespace

import pytest

import mpshm
from mpshm.forward import manager

GOOD = """
import mpshm

class Mean(mpshm.ForwardModel):
    name = "mean"

    def __init__(self, settings, context):
        super().__init__(settings, context)
        self.observations = mpshm.Observations([1.0], [0.1])

    def simulate(self, properties):
        return mpshm.Response(properties["poro"].mean().reshape(1))

@mpshm.hookimpl
def mpshm_forward_models():
    return [Mean]
"""
OTHER = GOOD.replace('"mean"', '"other"')
CONTEXT = mpshm.Context(mpshm.Grid((2, 2)))


class Scaled(mpshm.ForwardModel):
    name = "scaled"

    class Settings(mpshm.Settings):
        factor: float = 1.0
        label: str = ""

    def __init__(self, settings, context):
        super().__init__(settings, context)
        self.observations = mpshm.Observations([1.0], [0.1])

    def simulate(self, properties):
        return mpshm.Response(self.settings.factor * properties["poro"].mean().reshape(1))


class Cheap(Scaled):
    name = "cheap"
    proxy_for = ("scaled",)

    class Settings(mpshm.Settings):
        factor: float = 1.0


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out packages as an installer does, and load those alone."""
    names = []

    def load(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)
            info = tmp_path / f"{name}-1.0.dist-info"
            info.mkdir()
            (info / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
            (info / "entry_points.txt").write_text(f"[mpshm]\n{name} = {name}\n")
            names.append(name)
        monkeypatch.syspath_prepend(tmp_path)
        found = sorted(distributions(path=[str(tmp_path)]), key=lambda d: names.index(d.name))
        entries = [entry for package in found for entry in package.entry_points]
        monkeypatch.setattr(
            manager, "entry_points", lambda group: [e for e in entries if e.group == group]
        )
        plugins = manager.Plugins()
        plugins.load_installed()
        return plugins

    yield load
    for name in names:
        sys.modules.pop(name, None)


@pytest.fixture
def plugins(monkeypatch):
    """What a script registers, apart from the process's own plugins."""
    own = manager.Plugins()
    monkeypatch.setattr(manager, "installed", lambda: own)
    return own


def test_an_installed_plugin_is_found_with_its_origin(install):
    plugins = install(good_plugin=GOOD)
    assert plugins.offers["mean"].origin == "good_plugin (good_plugin 1.0)"
    assert plugins.build("mean", {}, CONTEXT, "here").grid is CONTEXT.grid


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_module", "No module named 'no_such_module'"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "offers no model"),
        (OTHER.replace("return [Mean]", "return [1 / 0]"), "ZeroDivisionError"),
        (OTHER.replace("return [Mean]", "return [Mean, int]"), "not a subclass"),
        (OTHER.replace("forward_models()", "forward_model()"), "unknown hook"),
        (OTHER.replace("forward_models()", "forward_models(extra)"), "extra"),
        (OTHER.replace("def simulate", "def run"), "does not implement simulate"),
        (OTHER.replace('name = "other"', "pass"), "has no name"),
    ],
)
def test_a_broken_plugin_is_named_and_leaves_the_others_working(install, source, reason):
    plugins = install(bad_plugin=source, good_plugin=GOOD)
    assert list(plugins.offers) == ["mean"]
    with pytest.raises(mpshm.InputError, match=f"(?s)called 'other'.*'bad_plugin'.*{reason}"):
        plugins.build("other", {}, CONTEXT, "here")


def test_a_name_stays_with_its_first_owner(install):
    plugins = install(good_plugin=GOOD, late_plugin=GOOD)
    assert plugins.offers["mean"].origin.startswith("good_plugin")
    assert "'mean' is taken by good_plugin" in next(iter(plugins.broken.values()))


def test_a_script_registers_a_class_and_may_do_so_again(plugins):
    mpshm.register(Scaled)
    mpshm.register(Scaled)
    model = mpshm.forward_model("scaled", grid=CONTEXT.grid, factor=3)
    assert model.simulate({"poro": CONTEXT.grid.field(0.5)}).values.tolist() == [1.5]
    assert plugins.offers["scaled"].origin == "Scaled (registered by a script)"


def test_a_script_hears_at_once_of_a_broken_plugin(plugins):
    with pytest.raises(mpshm.InputError, match=r"ForwardModel .* is broken"):
        mpshm.register(mpshm.ForwardModel)
    assert not plugins.offers


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("scald", {}, "Did you mean 'scaled'"),
        ("scaled", {"facter": 2}, "unknown key 'facter'. Did you mean 'factor'"),
        ("scaled", {}, "brings no grid"),
    ],
)
def test_a_bad_table_gets_its_fix(plugins, name, settings, message):
    mpshm.register(Scaled)
    with pytest.raises(mpshm.InputError, match=message):
        mpshm.forward_model(name, **settings)


def test_a_proxy_is_built_from_the_settings_it_shares(plugins):
    mpshm.register(SimpleNamespace(mpshm_forward_models=mpshm.hookimpl(lambda: [Scaled, Cheap])))
    model = mpshm.forward_model("scaled", grid=CONTEXT.grid, factor=3, label="real")
    proxy = plugins.build_proxy(model, CONTEXT)
    assert (type(proxy), proxy.settings.factor) == (Cheap, 3)
    assert plugins.build_proxy(proxy, CONTEXT) is None
