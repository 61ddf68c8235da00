"""How each tool spells its tracts, what its own abbreviations mean, and at which end its profiles start.

The spellings tell which tool wrote a table. A tool whose order of nodes is unknown is listed all the same, so that
its tables are not taken for those of a tool with similar names.
"""

from __future__ import annotations

from dataclasses import dataclass, field

ENDS = ("left", "right", "anterior", "posterior", "inferior", "superior")


@dataclass(frozen=True)
class Tool:
    """One tool's names.

    label: the tool's name in a sentence.
    patterns: how it writes a paired tract on the left and on the right; `{}` is the tract.
    paired, midline: its tracts, separated by commas.
    own: the keys of abbreviations that are safe only when written exactly in this tool's pattern.
    in_table: the keys of those that are safe only in a table that is known to be this tool's.
    starts: for each end, the tracts whose node 0 lies there: both sides, or one side if written in full.
    may_be_clipped: whether its profiles, by default, cover only the part between a tract's two waypoints.
    mislabelled, unless: tracts that some releases misname. A table that has them all is doubted, unless it has the
        tract `unless`, which those releases lack.
    """

    label: str
    patterns: tuple[str, str]
    paired: str
    midline: str = ""
    own: dict[str, str] = field(default_factory=dict)
    in_table: dict[str, str] = field(default_factory=dict)
    starts: dict[str, str] = field(default_factory=dict)
    may_be_clipped: bool = False
    mislabelled: tuple[str, ...] = ()
    unless: str = ""


# Source: yeatmanlab/AFQ at 2df10b9. AFQ_SegmentFiberGroups.m calls AFQ_ReorientFibers.m, which turns each fiber to pass
# its first waypoint before its second; the ends are where the waypoints' templates lie. The forceps major has no
# entry: AFQ_SegmentFiberGroups.m puts its right waypoint first, and AFQ_LoadROIs.m its left. AFQ_Create.m sets
# clip2rois to 1.
_AFQ = Tool(
    label="AFQ",
    patterns=("Left {}", "Right {}"),
    paired="Thalamic Radiation, Corticospinal, Cingulum Cingulate, Cingulum Hippocampus, IFOF, ILF, SLF, Uncinate, "
    "Arcuate",
    midline="Callosum Forceps Major, Callosum Forceps Minor, CC_Occipital, CC_Post_Parietal, CC_Sup_Parietal, "
    "CC_Motor, CC_Sup_Frontal, CC_Ant_Frontal, CC_Orb_Frontal, CC_Temporal",
    own={"Thalamic Radiation": "anterior_thalamic"},
    starts={
        "inferior": "Corticospinal",
        "anterior": "Thalamic Radiation, SLF, Arcuate",
        "posterior": "Cingulum Cingulate, Cingulum Hippocampus, IFOF, ILF, Uncinate",
        "left": "Callosum Forceps Minor, CC_Occipital, CC_Post_Parietal, CC_Sup_Parietal, CC_Motor, CC_Sup_Frontal, "
        "CC_Ant_Frontal, CC_Orb_Frontal, CC_Temporal",
    },
    may_be_clipped=True,
)

# Source: tractometry/pyAFQ, AFQ/api/bundle_dict.py from 1.3 to 3.3, and AFQ/recognition/criteria.py: a streamline
# runs from its bundle's `start` to its `end`, or else through the `include` waypoints in their order. The waypoints
# are AFQ's, but five tracts run the other way.
_PYAFQ = Tool(
    label="pyAFQ",
    patterns=("Left {}", "Right {}"),
    paired="Anterior Thalamic, Cingulum Cingulate, Corticospinal, Inferior Fronto-occipital, Inferior Longitudinal, "
    "Superior Longitudinal, Arcuate, Uncinate, Posterior Arcuate, Vertical Occipital, Optic Radiation, "
    "Middle Longitudinal, Temporo-parietal, Superior Longitudinal I, Superior Longitudinal II, "
    "Superior Longitudinal III, Inferior Cerebellar Peduncle, Middle Cerebellar Peduncle, Superior Cerebellar Peduncle",
    midline="Forceps Minor, Forceps Major, Callosum Anterior Frontal, Callosum Motor, Callosum Occipital, "
    "Callosum Orbital, Callosum Posterior Parietal, Callosum Superior Frontal, Callosum Superior Parietal, "
    "Callosum Temporal",
    starts={
        "superior": "Corticospinal",
        "anterior": "Anterior Thalamic, Cingulum Cingulate, Inferior Fronto-occipital, Inferior Longitudinal, "
        "Superior Longitudinal, Arcuate, Optic Radiation, Superior Longitudinal I, Superior Longitudinal II, "
        "Superior Longitudinal III, Uncinate",
        "right": "Callosum Anterior Frontal, Callosum Motor, Callosum Occipital, Callosum Orbital, "
        "Callosum Posterior Parietal, Callosum Superior Frontal, Callosum Superior Parietal, Callosum Temporal",
    },
)

# Source: AFQ/api/bundle_dict.py at 0.12.2 and 1.2, and AFQ/segmentation.py at 0.7.1. Up to 1.2 the names were these,
# and the tracts ran as in AFQ.
_PYAFQ_ABBREVIATED = Tool(
    label="pyAFQ",
    patterns=("{}_L", "{}_R"),
    paired="ATR, CGC, CST, HCC, IFO, ILF, SLF, ARC, UNC, pARC, VOF",
    midline="FA, FP, AntFrontal, Motor, Occipital, Orbital, PostParietal, SupFrontal, SupParietal, Temporal",
    in_table={
        "FA": "forceps_minor",
        "FP": "forceps_major",
        "AntFrontal": "callosum_anterior_frontal",
        "Motor": "callosum_motor",
        "Occipital": "callosum_occipital",
        "Orbital": "callosum_orbital",
        "PostParietal": "callosum_posterior_parietal",
        "SupFrontal": "callosum_superior_frontal",
        "SupParietal": "callosum_superior_parietal",
        "Temporal": "callosum_temporal",
    },
    starts={
        "inferior": "CST",
        "anterior": "ATR, SLF, ARC",
        "posterior": "CGC, HCC, IFO, ILF, UNC",
        "left": "AntFrontal, Motor, Occipital, Orbital, PostParietal, SupFrontal, SupParietal, Temporal",
    },
)

# Source: MIC-DKFZ/TractSeg. tractseg/libs/tractometry.py turns each streamline to start in the bundle's beginning
# region (`_b`). The ends are where those regions lie, relative to the ending regions, in its
# tests/reference_files/endings_segmentations. Many differ between the sides. The fornix's regions overlap too much.
# The MCP has no entry, because it runs from left to right and the reference's streamlines from the pons backwards.
_TRACTSEG = Tool(
    label="TractSeg",
    patterns=("{}_left", "{}_right"),
    paired="AF, ATR, CG, CST, MLF, FPT, FX, ICP, IFO, ILF, OR, POPT, SCP, SLF_I, SLF_II, SLF_III, STR, UF, T_PREF, "
    "T_PREM, T_PREC, T_POSTC, T_PAR, T_OCC, ST_FO, ST_PREF, ST_PREM, ST_PREC, ST_POSTC, ST_PAR, ST_OCC",
    midline="CA, CC, CC_1, CC_2, CC_3, CC_4, CC_5, CC_6, CC_7, MCP",
    own={"MLF": "middle_longitudinal", "STR": "superior_thalamic"},
    in_table={"CA": "anterior_commissure"},
    starts={
        "left": "CC_1, CC_2, CC_3, CC_7",
        "right": "CA, CC, CC_4, CC_5, CC_6",
        "anterior": "AF_right, ATR, CG, IFO, ILF, MLF_left, SLF_I, SLF_II_right, UF_left, ST_FO, ST_OCC_left, "
        "T_PREF_right",
        "posterior": "AF_left, MLF_right, OR, SCP, SLF_II_left, SLF_III, UF_right, ST_OCC_right, ST_PREF, T_OCC, "
        "T_PREF_left",
        "superior": "CST, FPT_left, ICP, POPT_left, STR, ST_PAR_right, ST_PREM_left, T_PAR, T_POSTC_right, T_PREC, "
        "T_PREM",
        "inferior": "FPT_right, POPT_right, ST_PAR_left, ST_POSTC, ST_PREC, ST_PREM_right, T_POSTC_left",
    },
)

_ORG = Tool(
    label="whitematteranalysis",
    patterns=("{}_left", "{}_right"),
    paired="AF, CB, EC, EmC, ILF, IOFF, MdLF, SLF-I, SLF-II, SLF-III, UF, CPC, ICP, Intra-CBLM-I&P, Intra-CBLM-PaT, "
    "CR-F, CR-P, CST, PLIC, SF, SO, SP, TF, TO, TP, TT, Sup-F, Sup-FP, Sup-O, Sup-OT, Sup-P, Sup-PO, Sup-PT, Sup-T",
    midline="MCP, CC1, CC2, CC3, CC4, CC5, CC6, CC7",
    own={
        "CB": "cingulum",
        "EC": "external_capsule",
        "SF": "striato_frontal",
        "SO": "striato_occipital",
        "SP": "striato_parietal",
        "TF": "thalamo_frontal",
        "TO": "thalamo_occipital",
        "TP": "thalamo_parietal",
        "TT": "thalamo_temporal",
    },
)

_TRACULA = Tool(
    label="TRACULA",
    patterns=("lh.{}", "rh.{}"),
    paired="af, ar, atr, cab, cbd, cbv, ccg, cst, emc, fat, fx, ilf, mlf, or, slf1, slf2, slf3, slfp, slft, uf, unc",
    midline="acomm, cc.bodyc, cc.bodyp, cc.bodypf, cc.bodypm, cc.bodyt, cc.genu, cc.rostrum, cc.splenium, fmajor, "
    "fminor, mcp",
    own={"mlf": "middle_longitudinal"},
)

# The HCP842 atlas (Yeh et al. 2018), whose names RecoBundles, DIPY and the IIT atlas use, and DSI Studio's
# abbreviations for the HCP1065 atlas. In DSI Studio the user chooses at which end a profile starts.
_RECOBUNDLES = Tool(
    label="RecoBundles",
    patterns=("{}_L", "{}_R"),
    paired="AF, AR, AST, C, CB, CBT, CNII, CNIII, CNIV, CNV, CNVII, CNVIII, CS, CST, CT, CTT, DLF, DRTT, EMC, F, FAT, "
    "FPT, ICP, IFOF, ILF, LL, MdLF, ML, MLF, OPT, OR, PAT, PPT, RST, SLF, SLF1, SLF2, SLF3, STT, TPT, UF, VOF, "
    "C_FP, C_FPH, C_PH, C_PHP, C_PO, CPT_F, CPT_O, CPT_P, CS_A, CS_P, CS_S, TR_A, TR_P, TR_S",
    midline="AC, CC, CCMid, CC_ForcepsMajor, CC_ForcepsMinor, F_L_R, MCP, PC, SCP, V",
    own={
        "AST": "frontal_aslant",
        "C": "cingulum",
        "F_L_R": "fornix",
        "OPT": "occipitopontine",
        "PPT": "parietopontine",
        "TPT": "temporopontine",
    },
    in_table={
        "CB": "cerebellum",
        "CBT": "corticobulbar",
        "CS": "corticostriatal",
        "CT": "thalamic_radiation",
        "F": "fornix",
        "LL": "lateral_lemniscus",
        "MLF": "medial_longitudinal",
        "PC": "posterior_commissure",
        "V": "vermis",
    },
)

_XTRACT = Tool(
    label="XTRACT",
    patterns=("{}_l", "{}_r"),
    paired="af, ar, atr, cbd, cbp, cbt, cst, fa, fx, ifo, ilf, mdlf, or, slf1, slf2, slf3, str, uf, vof",
    midline="ac, fma, fmi, mcp",
    in_table={"cbt": "cingulum_hippocampal", "fa": "frontal_aslant", "str": "superior_thalamic"},
)

# ENIGMA's tables hold each paired region three times: left, right and both. In its look-up table (ENIGMA-git/
# ENIGMA-DTI-TBSS-Protocol at 2dc6348), IFO names labels at (±34, 0, -16) mm, in the uncinate fasciculus, and UNC labels
# at (±29, -46, 14) mm, in the tapetum.
_JHU_PAIRED = (
    "ACR, ALIC, CGC, CGH, CP, CR, CST, EC, FX/ST, IC, ICP, IFO, ML, PCR, PLIC, PTR, RLIC, SCP, SCR, SFO, SLF, SS, TAP, "
    "UNC"
)
_JHU = Tool(
    label="JHU atlas",
    patterns=("{}-L", "{}-R"),
    paired=_JHU_PAIRED,
    midline=f"BCC, CC, FX, FXST, GCC, MCP, PCT, SCC, {_JHU_PAIRED}",
    in_table={
        "CP": "cerebral_peduncle",
        "CR": "corona_radiata",
        "EC": "external_capsule",
        "IC": "internal_capsule",
        "SS": "sagittal_stratum",
    },
    mislabelled=("IFO", "UNC"),
    unless="TAP",
)

_JHU_TRACTS = Tool(
    label="JHU tractography atlas",
    patterns=("{}_L", "{}_R"),
    paired="ATR, CGC, CGH, CST, IFO, ILF, SLF, SLFt, UNC",
    midline="FMA, FMI, Fmaj, Fmin",
)

TOOLS = {
    "afq": _AFQ,
    "pyafq": _PYAFQ,
    "pyafq-abbreviated": _PYAFQ_ABBREVIATED,
    "tractseg": _TRACTSEG,
    "org": _ORG,
    "tracula": _TRACULA,
    "recobundles": _RECOBUNDLES,
    "xtract": _XTRACT,
    "jhu": _JHU,
    "jhu-tracts": _JHU_TRACTS,
}
