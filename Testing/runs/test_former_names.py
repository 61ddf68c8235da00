import pytest

from tractlens.jobs.saliency_parcels import Parcellate
from tractlens.statistics.tfce import tfce


def test_modules_of_the_first_release_still_import_and_give_todays_objects():
    from tractlens.jobs.learning import Parcellate as FormerParcellate
    from tractlens.voxelstats.tfce import tfce as former_tfce

    assert FormerParcellate is Parcellate
    assert former_tfce is tfce


def test_a_module_that_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import tractlens.voxelstats.nothing  # noqa: F401
