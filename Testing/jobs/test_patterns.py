import pytest

from tractlens import InputError
from tractlens.jobs.patterns import filled, fixed_folder, is_pattern, matches, require_matches


@pytest.fixture
def home(tmp_path):
    home = tmp_path / "a [b] (c)"
    for name in ("s1/dwi/s1_FA.nii", "s1/dwi/s2_FA.nii", "s_2/x/dwi/s_2_FA.nii", "s1/dwi/.s1_FA.nii"):
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).touch()
    return home


def test_a_field_that_stands_twice_has_one_value(home):
    found = matches(home / "{subject}/**/{subject}_{measure}.nii")
    assert [each.fields for each in found] == [{"subject": "s1", "measure": "FA"}, {"subject": "s_2", "measure": "FA"}]


def test_a_star_stays_within_one_name(home):
    pattern = home / "{subject}/dwi/*_FA.nii"
    assert [each.path.name for each in matches(pattern)] == ["s1_FA.nii", "s2_FA.nii"]
    assert fixed_folder(pattern) == home
    with pytest.raises(InputError, match="no file fits"):
        require_matches(filled(pattern, {"subject": "s_2"}))


def test_a_path_that_exists_is_no_pattern(home):
    assert is_pattern(home / "{subject}")
    (home / "{subject}").touch()
    assert not is_pattern(home / "{subject}")
    assert not is_pattern(home / "absent")
