import pytest
from support import CONFIGS

import jointinv as ji


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[inversion]\ndampnig = 1", "inversion: unknown key `dampnig`; did you mean `damping`"),
        ("influence = 0.1", r"belongs under \[inversion\]"),
        ("[[data.rf]]\nslowness = 6.4", r"data.rf\[0\].slowness = 6.4.*0.05756"),
        ("[[data.rf]]\nwindow = [5, -5]", r"window.*below the second"),
        ("[ensemble]\nvs = [4000, 5000]", "divide m/s by 1000"),
        ("[ensemble]\nmembers = 100000000", "members.*10000"),
        ("[inversion]\ninfluence = 2", "inversion.influence = 2"),
        ("[inversion]\ninfluence = true", "should be a number"),
        ("[inversion]\ndamping = -1", "not negative"),
        ("[inversion]\nlayer_weights = [[10, 1], [5, 0]]", "must increase"),
        ("[model]\nlayers = [{bottom = 10}]", r"model.layers\[0\].thickness is missing"),
        ("[[stage]]\nname = 'a'\n[[stage]]\nname = 'a'", "same `name`"),
        ("[inversion\n", "not valid TOML.*line 1"),
    ],
)
def test_faults_name_the_file_and_the_key(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ji.InputError, match=f"a.toml.*{words}"):
        ji.load_config(tmp_path / "a.toml")


def test_dotted_keys():
    values = {"data.rf.window": [0, 5], "stage.mantle.damping": 3, "stage[0].depth": 90, "ensemble.mean": "weighted"}
    config = ji.load_config(CONFIGS / "two_stage.toml", values)
    assert config.data.rf[0].window == (0, 5)
    assert [(stage.damping, stage.depth) for stage in config.stage] == [(None, 90), (3, None)]
    assert (config.ensemble.mean, config.ensemble.members) == ("weighted", 20)
    for key in ("stage.core.damping", "inversion.dampening", "inversion.damping.first"):
        with pytest.raises(ji.InputError, match=key):
            config.with_values({key: 1})


def test_a_value_that_every_stage_overrides_draws_a_warning():
    with pytest.warns(ji.JointinvWarning, match="no effect"):
        ji.load_config(CONFIGS / "two_stage.toml", {"inversion.iterations": 3})


def test_changes_from_python_are_checked_and_kept():
    config = ji.Config()
    config.inversion.influence = 0.2
    assert ji.load_config(config).inversion.influence == 0.2
    with pytest.raises(ji.InputError, match="influence"):
        config.inversion.influence = 3
    with pytest.raises(ji.InputError, match="did you mean `damping`"):
        config.inversion.dampin = 3


def test_a_config_saved_by_windows(tmp_path):
    (tmp_path / "a.toml").write_bytes("# é\r\n[inversion]\r\ndamping = 2\r\n".encode("utf-16"))
    assert ji.load_config(tmp_path / "a.toml").inversion.damping == 2


def test_a_name_in_a_legacy_code_page_draws_a_warning(tmp_path):
    (tmp_path / "a.toml").write_bytes("[[stage]]\nname = 'croûte'\n".encode("cp1252"))
    with pytest.warns(ji.JointinvWarning, match="line 2.*Windows-1252"):
        assert ji.load_config(tmp_path / "a.toml").stage[0].name == "croûte"
