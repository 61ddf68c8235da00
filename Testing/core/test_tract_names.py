import numpy as np
import pandas as pd
import pytest

from Testing.helpers import quiet
from tractlens.core.known_tracts import KNOWN_TRACTS
from tractlens.core.tract_names import ENDS, TOOLS, first_node_ends, identify, identify_all
from tractlens.io.reference_tracts import read_named_bundles
from tractlens.jobs.errors import InputError

SPELLINGS = {
    ("corticospinal", "right"): "Right Corticospinal|Right.Corticospinal|right_corticospinal|CST_R|CST_right|cst_r|"
    "T_CST_right|CST-R|rh.cst|rh.cst_AS_avg33_mni_bbr|rh.cst_avg16_syn_bbr|mni_CST_R|Cortico_Spinal_Tract_R|rCST|CSTr|"
    "CSTR|Corticospinal tract (right)|RIGHT CORTICOSPINAL TRACT|CST_R.trk|/data/sub-01/CST_right.tck|CST_FA_R|"
    "sub-01__CST_R_cleaned.trk|sub-01_ses-a_desc-RightCorticospinal_tractography.trk|rightcst|"
    "sub-01_space-T1w_bundle-ProjectionBrainstemCorticospinalTractR_streamlines.tck|"
    "Weighted-mean FA in tract corticospinal tract (right)|right_hemisphere.T_CST",
    ("arcuate", "left"): "Left_Arcuate|Left AF|ARC_L|lh.slft_PP|Arcuate_Fasciculus_L|leftArc|tSLF_L|"
    "Superior longitudinal fasciculus (temporal part) L",
    ("superior_longitudinal", "left"): "Left SLF|SLF-L|lh.slfp_PP|T_SLF_left|Left Superior Longitudinal",
    ("superior_longitudinal_1", "left"): "SLF_I_left|T_SLF-I_left|lh.slf1|Superior_Longitudinal_Fasciculus1_L",
    ("superior_longitudinal_3", "right"): "SLF_III_right|T_SLF.III_right|slf3_r|Right Superior Longitudinal III",
    ("anterior_thalamic", "left"): "Left Thalamic Radiation|Left Anterior Thalamic|ATR_L|TR_A_L|lh.atr_PP",
    ("thalamic_radiation", "left"): "ProjectionBasalGanglia_ThalamicRadiationL|Corticothalamic_Pathway_L",
    ("cingulum", "right"): "mni_C_R|T_CB_right|CG_right|Cingulum_R",
    ("cingulum_hippocampal", "right"): "Right Cingulum Hippocampus|Cingulum (hippocampus) R|CGH.R|HCC_R|rh.cab_PP",
    ("middle_longitudinal", "left"): "MLF_left|lh.mlf|MdLF_L|T_MdLF_left",
    ("forceps_major", None): "Callosum Forceps Major|CC_ForcepsMajor|fmajor_PP|fma|Corpus_Callosum_Forceps_Major",
    ("callosum_genu", None): "GCC|Genu of corpus callosum|cc.genu|CC_2|T_CC2",
    ("fornix", None): "mni_F_L_R|FX|Fornix (column and body of fornix)",
    ("posterior_thalamic", "right"): "Posterior thalamic radiation (include optic radiation) R|PTR-R",
    ("inferior_cerebellar_peduncle", "left"): "left_hemisphere.cluster_00126|tracts_left_hemisphere/cluster_00126.vtp",
}
NOT_CERTAIN = [
    "FA",
    "FP",
    "CA",
    "ST",
    "FA_L",
    "fa_r",
    "CC_L",
    "CB_L",
    "MLF_L",
    "STR_L",
    "cbt_l",
    "opt_L",
    "C",
    "F",
    "EC_L",
    "CA1",
    "r001_r002",
    "roi1",
    "L",
    "left",
    "",
    "_",
    "left_ventricle",
    "AverageFA",
    "mni_IIT_mask_skeletonFA",
    "Left CST Right",
    "CST_L_to_AF_L",
    "left_hemisphere.T_AF_right",
    "cluster_00001",
    "SLF_4",
    "Cingulum_Ant_L",
    "CC_Anterior",
    "Left-Hippocampus",
    "Subthalamic_L",
    "Left Cingulate",
    "Optic_Tract_L",
    "not_CST_L",
    "CST_L_roi1",
    "ARL",
]
AFQ = ["Left Corticospinal", "Left Thalamic Radiation", "Left IFOF", "Callosum Forceps Major"]
PYAFQ = ["Left Corticospinal", "Left Anterior Thalamic", "Left Inferior Fronto-occipital"]
PYAFQ_ABBREVIATED = ["CST_L", "ARC_L", "IFO_L", "FA", "FP"]
TRACTSEG = ["CST_left", "AF_left", "AF_right", "T_PREF_left", "CA"]


def ends(names, tool=None):
    return [order and order.end for order in first_node_ends(names, tool).values()]


def keys(names):
    return [tract and tract.key for tract in identify_all(names).values()]


@pytest.mark.parametrize(("meaning", "names"), SPELLINGS.items())
def test_each_tools_spelling_gives_the_tract_and_its_side(meaning, names):
    found = {name: identify(name) for name in names.split("|")}
    assert {name: tract and (tract.key, tract.side) for name, tract in found.items()} == dict.fromkeys(found, meaning)


def test_what_may_be_something_else_is_not_matched():
    assert {name: identify(name) for name in NOT_CERTAIN} == dict.fromkeys(NOT_CERTAIN)


def test_a_tract_says_what_may_be_drawn_for_it():
    assert identify("CST_R").label == "right corticospinal tract"
    assert identify("UF").bundles == ("Association_UncinateFasciculusL", "Association_UncinateFasciculusR")
    assert identify("PLIC-L").bundles == identify("CC_4").bundles == ()
    assert identify("SCP_left").halved
    assert not identify("SCP").halved
    assert not identify("left_hemisphere.cluster_00126").whole


def test_the_other_names_of_a_table_settle_an_abbreviation():
    assert keys(PYAFQ_ABBREVIATED)[-2:] == ["forceps_minor", "forceps_major"]
    assert keys(["cbd_l", "cbp_l", "fma", "fa_l", "cbt_l"])[-2:] == ["frontal_aslant", "cingulum_hippocampal"]
    assert keys(["AST_L", "CCMid", "IFOF_L", "CB_L", "MLF_L"])[-2:] == ["cerebellum", "medial_longitudinal"]
    assert keys(TRACTSEG)[-1] == "anterior_commissure"
    assert keys(["FA", "MD", "RD"]) == [None] * 3


def test_numbered_nodes_are_not_parts_of_a_tract():
    assert all(keys([f"SLF_{number}" for number in (1, 2, 3)]))
    assert not any(keys([f"SLF_{number}" for number in range(1, 21)]))


def test_enigmas_two_misnamed_regions_are_left_unmatched():
    regions = ["IFO-L", "UNC-L", "ALIC-L", "GCC", "SS-L"]
    assert keys(regions)[:3] == [None, None, "internal_capsule_anterior"]
    assert all(keys([*regions, "TAP-L"]))


def test_the_first_node_follows_the_tool():
    assert ends(AFQ) == ["inferior", "anterior", "posterior", None]
    assert ends(PYAFQ) == ["superior", "anterior", "anterior"]
    assert ends(PYAFQ_ABBREVIATED)[:3] == ["inferior", "anterior", "posterior"]
    assert ends(TRACTSEG)[:3] == ["superior", "posterior", "anterior"]
    assert first_node_ends(AFQ)[AFQ[0]].may_be_clipped


@pytest.mark.parametrize(
    "names",
    [
        ["Right Corticospinal", "Corpus Callosum"],
        ["Left Corticospinal", "Left Arcuate", "Left Uncinate"],  # AFQ or pyAFQ
        ["CST_left", "AF_left", "UF_left"],  # TractSeg or the ORG atlas
        ["CST_L", "ATR_L", "IFO_L", "UNC_L"],  # pyAFQ or the JHU atlas
        ["Left ILF", "Left SLF", "Left IFOF", "Left CST"],  # AFQ would write Left Corticospinal
        ["lh.cst", "lh.af", "lh.uf"],
        [],
    ],
)
def test_names_that_do_not_tell_the_tool_give_no_first_node(names):
    assert ends(names) == [None] * len(names)


def test_a_given_tool_overrules_the_names():
    assert ends(["rh.cst"], "AFQ") == ["inferior"]
    assert ends(["Right Corticospinal"], "pyafq") == ["superior"]
    assert ends(["CST_R"], "pyafq") == ["inferior"]  # the releases that wrote this name
    with pytest.raises(InputError, match="Did you mean tractseg"):
        first_node_ends(AFQ, "tractsig")


def test_each_reference_bundle_is_itself_and_lies_on_its_side(reference_tracts):
    bundles = read_named_bundles(reference_tracts, quiet)
    for name, lines in bundles.items():
        tract = identify(name)
        assert tract.bundles == (name,)
        if tract.side:
            assert (np.median(lines.points[:, 0]) > 0) == (tract.side == "right"), name
    listed = {bundle.format(side) for known in KNOWN_TRACTS.values() for bundle in known.bundles for side in "LR"}
    assert listed == set(bundles)


@pytest.mark.parametrize(
    ("table", "unmatched"),
    [
        ("cohorts/sarica-als/nodes", []),
        ("cohorts/refund-ms/features", []),
        ("cohorts/colby-fasd/features", []),
        ("cohorts/dyslexia-risk/features", []),
        ("cohorts/camcan-md/features", ["mni_IIT_mask_skeletonFA"]),
    ],
)
def test_the_tracts_of_real_cohorts_are_known(data, table, unmatched):
    names = pd.read_csv(data / f"{table}.csv.gz", usecols=[1]).iloc[:, 0].unique()
    assert [name for name in names if not identify(name)] == unmatched


def test_the_org_atlass_short_and_long_names_agree(data):
    rows = pd.read_csv(data / "org-atlas" / "org_atlas_bundles_v1_3a.csv").dropna()
    for short, long in zip(rows.short_name, rows.long_name, strict=True):
        assert identify(f"T_{short}.vtp").key == identify(long).key, short


@pytest.mark.parametrize("tool", ["afq", "pyafq", "tractseg"])
def test_each_first_end_is_an_end_of_the_reference_tract(reference_tracts, tool):
    """An end across the tract's course would turn its streamlines at random."""
    bundles = read_named_bundles(reference_tracts, quiet)
    writer = TOOLS[tool]
    names = [pattern.format(name) for name in writer.paired.split(", ") for pattern in writer.patterns]
    names += writer.midline.split(", ")
    tracts = identify_all(names)
    orders = {name: order for name, order in first_node_ends(names).items() if order}
    assert len(orders) > len(names) / 2
    for name, order in orders.items():
        for bundle in tracts[name].bundles:
            spans = np.array([line[-1] - line[0] for line in bundles[bundle].lines()])
            course = np.linalg.svd(spans, full_matrices=False)[2][0]
            assert abs(course[ENDS.index(order.end) // 2]) > np.cos(np.radians(60)), (name, bundle)


def test_afqs_corticospinal_profile_starts_in_the_brainstem(data):
    """FA is high in the peduncle and the internal capsule, and dips above them, where other tracts cross."""
    nodes = pd.read_csv(data / "cohorts/sarica-als/nodes.csv.gz")
    fa = nodes.query("tractID == 'Right Corticospinal'").groupby("nodeID").fa.mean()
    assert fa[20:80].idxmax() < 50 < fa[20:80].idxmin()
    assert first_node_ends(list(nodes.tractID.unique()))["Right Corticospinal"].end == "inferior"
