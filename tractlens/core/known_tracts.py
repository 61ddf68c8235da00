"""The table of tracts: what each is called, and which bundles of the HCP1065 atlas (Yeh 2022) show it.

A name is here only if it means one tract whichever tool wrote it. Abbreviations that depend on the tool are in
`tract_tools.py`. Case, separators, the side and words such as "tract" and "fasciculus" are ignored when names are
compared, so each name is listed once.

A tract has bundles only where the atlas holds that tract. A part of one of its bundles, such as the callosal fibers
of the motor cortex, has none, and neither has a region that many tracts pass through, such as the internal capsule.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Layout(Enum):
    PAIRED = "one on each side"
    MIDLINE = "one across the midline, so a name with a side means something else"
    JOINED = "named with or without a side, and one bundle of the atlas holds both sides"


@dataclass(frozen=True)
class KnownTract:
    """A tract without its side. `names` are separated by commas, and `{}` in a bundle's name stands for L or R."""

    key: str
    label: str
    names: str = ""
    bundles: tuple[str, ...] = ()
    layout: Layout = Layout.PAIRED


def _paired(key: str, label: str, names: str = "", *bundles: str) -> KnownTract:
    return KnownTract(key, label, names, bundles, Layout.PAIRED)


def _midline(key: str, label: str, names: str = "", *bundles: str) -> KnownTract:
    return KnownTract(key, label, names, bundles, Layout.MIDLINE)


def _joined(key: str, label: str, names: str = "", *bundles: str) -> KnownTract:
    return KnownTract(key, label, names, bundles, Layout.JOINED)


_CINGULUM = "Association_Cingulum{}_"
_SLF = "Association_SuperiorLongitudinalFasciculus{}_"
_STRIATAL = "ProjectionBasalGanglia_CorticostriatalTract{}_"
_THALAMIC = "ProjectionBasalGanglia_ThalamicRadiation{}_"
_PONTINE = "ProjectionBrainstem_CorticopontineTract{}_"
_CALLOSUM = "Commissure_CorpusCallosum_"
_ANTERIOR_COMMISSURE = "Commissure_AnteriorCommissure_"

# fmt: off
_ASSOCIATION = (
    _paired("arcuate", "arcuate fasciculus",
            "AF, ARC, SLFt, SLF temporal, superior longitudinal temporal, arcuate long segment",
            "Association_ArcuateFasciculus{}"),
    _paired("posterior_arcuate", "posterior arcuate fasciculus",
            "pARC, pAF, arcuate posterior, arcuate posterior segment, parietal aslant, PAT",
            "Association_ParietalAslantTract{}"),
    _paired("cingulum", "cingulum", "CG, CING",
            _CINGULUM + "FrontalParietal", _CINGULUM + "FrontalParahippocampal", _CINGULUM + "Parolfactory",
            _CINGULUM + "ParahippocampalParietal", _CINGULUM + "Parahippocampal"),
    _paired("cingulum_cingulate", "cingulate part of the cingulum",
            "CGC, CCG, CBD, C FP, cingulum cingulate, cingulum cingulate gyrus, cingulate cingulum, dorsal cingulum, "
            "cingulum dorsal, cingulate gyrus cingulum, cingulum frontal parietal",
            _CINGULUM + "FrontalParietal"),
    _paired("cingulum_hippocampal", "hippocampal part of the cingulum",
            "CGH, HCC, CHy, CAB, CBV, cingulum hippocampus, cingulum hippocampal, hippocampal cingulum, "
            "cingulum angular, ventral cingulum, cingulum ventral, cingulum temporal, parahippocampal cingulum",
            _CINGULUM + "Parahippocampal", _CINGULUM + "ParahippocampalParietal"),
    _paired("cingulum_parahippocampal", "parahippocampal segment of the cingulum", "C PH, cingulum parahippocampal",
            _CINGULUM + "Parahippocampal"),
    _paired("cingulum_parahippocampal_parietal", "parahippocampal-parietal segment of the cingulum",
            "C PHP, cingulum parahippocampal parietal", _CINGULUM + "ParahippocampalParietal"),
    _paired("cingulum_frontal_parahippocampal", "frontal-parahippocampal segment of the cingulum",
            "C FPH, cingulum frontal parahippocampal", _CINGULUM + "FrontalParahippocampal"),
    _paired("cingulum_parolfactory", "parolfactory segment of the cingulum",
            "C PO, CBP, cingulum parolfactory, cingulum perigenual, cingulum rarolfactory",  # DSI Studio's old spelling
            _CINGULUM + "Parolfactory"),
    _paired("extreme_capsule", "extreme capsule", "EmC", "Association_ExtremeCapsule{}"),
    _paired("frontal_aslant", "frontal aslant tract", "FAT, aslant", "Association_FrontalAslantTract{}"),
    _paired("alveus", "alveus of the hippocampus", "hippocampus alveus, alveus", "Association_HippocampusAlveus{}"),
    _paired("inferior_fronto_occipital", "inferior fronto-occipital fasciculus",
            "IFOF, IFO, IOFF, IOF, inferior occipito-frontal, inferior frontal occipital",
            "Association_InferiorFrontoOccipitalFasciculus{}"),
    _paired("inferior_longitudinal", "inferior longitudinal fasciculus", "ILF",
            "Association_InferiorLongitudinalFasciculus{}"),
    _paired("middle_longitudinal", "middle longitudinal fasciculus", "MdLF",
            "Association_MiddleLongitudinalFasciculus{}"),
    # Tools that do not divide it follow its two lateral branches.
    _paired("superior_longitudinal", "superior longitudinal fasciculus",
            "SLF, SLFp, SLF parietal, superior longitudinal parietal", _SLF + "2", _SLF + "3"),
    _paired("superior_longitudinal_1", "superior longitudinal fasciculus I",
            "SLF 1, SLF I, superior longitudinal 1, cingulum superior longitudinal 1",
            _CINGULUM + "SuperiorLongitudinalFasciculus1"),
    _paired("superior_longitudinal_2", "superior longitudinal fasciculus II",
            "SLF 2, SLF II, superior longitudinal 2", _SLF + "2"),
    _paired("superior_longitudinal_3", "superior longitudinal fasciculus III",
            "SLF 3, SLF III, superior longitudinal 3", _SLF + "3"),
    _paired("uncinate", "uncinate fasciculus", "UF, UNC", "Association_UncinateFasciculus{}"),
    _paired("vertical_occipital", "vertical occipital fasciculus", "VOF", "Association_VerticalOccipitalFasciculus{}"),
    _paired("superior_fronto_occipital", "superior fronto-occipital fasciculus", "SFO, SFOF"),
)

_PROJECTION = (
    _paired("corticospinal", "corticospinal tract", "CST", "ProjectionBrainstem_CorticospinalTract{}"),
    _paired("corticobulbar", "corticobulbar tract", "", "ProjectionBrainstem_CorticobulbarTract{}"),
    _paired("pyramidal", "pyramidal tract", "PYT",
            "ProjectionBrainstem_CorticospinalTract{}", "ProjectionBrainstem_CorticobulbarTract{}"),
    _paired("corticopontine", "corticopontine tract", "",
            _PONTINE + "Frontal", _PONTINE + "Parietal", _PONTINE + "Occipital"),
    _paired("frontopontine", "frontopontine tract", "FPT, CPT F, corticopontine frontal", _PONTINE + "Frontal"),
    _paired("parietopontine", "parietopontine tract", "CPT P, corticopontine parietal", _PONTINE + "Parietal"),
    _paired("occipitopontine", "occipitopontine tract", "CPT O, corticopontine occipital", _PONTINE + "Occipital"),
    _paired("parieto_occipital_pontine", "parieto-occipital pontine tract", "POPT, parieto-occipito-pontine",
            _PONTINE + "Parietal", _PONTINE + "Occipital"),
    _paired("temporopontine", "temporopontine tract"),
    _paired("thalamic_radiation", "thalamic radiation", "corticothalamic",
            _THALAMIC + "Anterior", _THALAMIC + "Superior", _THALAMIC + "Posterior"),
    _paired("anterior_thalamic", "anterior thalamic radiation",
            "ATR, TR A, anterior thalamic, thalamic radiation anterior", _THALAMIC + "Anterior"),
    _paired("superior_thalamic", "superior thalamic radiation",
            "TR S, thalamic radiation superior", _THALAMIC + "Superior"),
    _paired("posterior_thalamic", "posterior thalamic radiation",
            "PTR, TR P, thalamic radiation posterior, "
            "posterior thalamic radiation include optic radiation", _THALAMIC + "Posterior"),
    _paired("optic_radiation", "optic radiation", "OR, OR ML", "ProjectionBasalGanglia_OpticRadiation{}"),
    _paired("acoustic_radiation", "acoustic radiation", "AR, auditory radiation",
            "ProjectionBasalGanglia_AcousticRadiation{}"),
    _paired("thalamo_frontal", "thalamo-frontal tract"),
    _paired("thalamo_prefrontal", "thalamo-prefrontal tract", "T PREF"),
    _paired("thalamo_premotor", "thalamo-premotor tract", "T PREM"),
    _paired("thalamo_precentral", "thalamo-precentral tract", "T PREC"),
    _paired("thalamo_postcentral", "thalamo-postcentral tract", "T POSTC"),
    _paired("thalamo_parietal", "thalamo-parietal tract", "T PAR"),
    _paired("thalamo_occipital", "thalamo-occipital tract", "T OCC"),
    _paired("thalamo_temporal", "thalamo-temporal tract"),
    _paired("corticostriatal", "corticostriatal tract", "",
            _STRIATAL + "Anterior", _STRIATAL + "Superior", _STRIATAL + "Posterior"),
    _paired("corticostriatal_anterior", "anterior corticostriatal tract", "CS A, corticostriatal anterior",
            _STRIATAL + "Anterior"),
    _paired("corticostriatal_superior", "superior corticostriatal tract", "CS S, corticostriatal superior",
            _STRIATAL + "Superior"),
    _paired("corticostriatal_posterior", "posterior corticostriatal tract", "CS P, corticostriatal posterior",
            _STRIATAL + "Posterior"),
    _paired("striato_frontal", "striato-frontal tract"),
    _paired("striato_fronto_orbital", "striato-fronto-orbital tract", "ST FO"),
    _paired("striato_prefrontal", "striato-prefrontal tract", "ST PREF"),
    _paired("striato_premotor", "striato-premotor tract", "ST PREM"),
    _paired("striato_precentral", "striato-precentral tract", "ST PREC"),
    _paired("striato_postcentral", "striato-postcentral tract", "ST POSTC"),
    _paired("striato_parietal", "striato-parietal tract", "ST PAR"),
    _paired("striato_occipital", "striato-occipital tract", "ST OCC"),
    _paired("fornix", "fornix", "FX, fornix column and body fornix, fornix column and body",
            "ProjectionBasalGanglia_Fornix{}"),
    _paired("ansa_lenticularis", "ansa lenticularis", "", "ProjectionBasalGanglia_AnsaLenticularis{}"),
    _paired("ansa_subthalamica", "ansa subthalamica", "", "ProjectionBasalGanglia_AnsaSubthalamica{}"),
    # In English these two would be the names of nuclei, once "fasciculus" is passed over.
    _paired("lenticular_fasciculus", "fasciculus lenticularis", "",
            "ProjectionBasalGanglia_FasciculusLenticularis{}"),
    _paired("subthalamic_fasciculus", "fasciculus subthalamicus", "",
            "ProjectionBasalGanglia_FasciculusSubthalamicus{}"),
    _paired("medial_forebrain", "medial forebrain bundle", "MFB", "ProjectionBrainstem_MedialForebrainBundle{}"),
)

_BRAINSTEM_AND_CEREBELLUM = (
    _paired("medial_lemniscus", "medial lemniscus", "ML", "ProjectionBrainstem_MedialLemniscus{}"),
    _paired("lateral_lemniscus", "lateral lemniscus"),
    _paired("medial_longitudinal", "medial longitudinal fasciculus"),
    _paired("dorsal_longitudinal", "dorsal longitudinal fasciculus", "DLF"),
    _paired("central_tegmental", "central tegmental tract", "CTT"),
    _paired("rubrospinal", "rubrospinal tract"),
    _paired("spinothalamic", "spinothalamic tract", "STT"),
    _paired("reticular", "reticular tract", "reticulospinal", "ProjectionBrainstem_ReticularTract{}"),
    # It crosses the midline, and tools differ in which end gives it its side.
    _paired("dentatorubrothalamic", "dentatorubrothalamic tract", "DRTT, DRT"),
    _midline("dentatorubrothalamic_lr", "decussating dentatorubrothalamic tract (left to right)",
             "dentatorubrothalamic lr", "ProjectionBrainstem_DentatorubrothalamicTract-lr"),
    _midline("dentatorubrothalamic_rl", "decussating dentatorubrothalamic tract (right to left)",
             "dentatorubrothalamic rl", "ProjectionBrainstem_DentatorubrothalamicTract-rl"),
    _paired("dentatorubrothalamic_uncrossed", "non-decussating dentatorubrothalamic tract", "ndDRTT",
            "ProjectionBrainstem_NonDecussatingDentatorubrothalamicTract{}"),
    _paired("inferior_cerebellar_peduncle", "inferior cerebellar peduncle", "ICP",
            "Cerebellum_InferiorCerebellarPeduncle{}"),
    _joined("middle_cerebellar_peduncle", "middle cerebellar peduncle", "MCP", "Cerebellum_MiddleCerebellarPeduncle"),
    _joined("superior_cerebellar_peduncle", "superior cerebellar peduncle", "SCP",
            "Cerebellum_SuperiorCerebellarPeduncle"),
    _paired("cerebellum", "cerebellar white matter", "cerebellum", "Cerebellum_Cerebellum{}"),
    _midline("vermis", "vermis", "", "Cerebellum_Vermis"),
    _paired("cortico_ponto_cerebellar", "cortico-ponto-cerebellar tract", "CPC"),
    _paired("intracerebellar_input", "intracerebellar input and Purkinje tract", "Intra-CBLM-I&P"),
    _paired("intracerebellar_parallel", "intracerebellar parallel tract", "Intra-CBLM-PaT"),
    _midline("pontine_crossing", "pontine crossing tract", "PCT, pontine crossing a MCP"),
    _paired("optic_nerve", "optic nerve", "CN II", "CranialNerve_CNII{}"),
    _paired("oculomotor_nerve", "oculomotor nerve", "CN III", "CranialNerve_CNIII{}"),
    _paired("trigeminal_nerve", "trigeminal nerve", "CN V", "CranialNerve_CNV{}"),
    _paired("facial_nerve", "facial nerve", "CN VII", "CranialNerve_CNVII{}"),
    _paired("vestibulocochlear_nerve", "vestibulocochlear nerve", "CN VIII", "CranialNerve_CNVIII{}"),
)

# In these names "CC" also stands for "corpus callosum" and "callosum".
_COMMISSURES = (
    _midline("corpus_callosum", "corpus callosum", "CC",
             _CALLOSUM + "ForcepsMinor", _CALLOSUM + "Body", _CALLOSUM + "Tapetum", _CALLOSUM + "ForcepsMajor"),
    _midline("forceps_minor", "forceps minor",
             "CC forceps minor, Fminor, Fmin, FMI, anterior forceps, CC minor", _CALLOSUM + "ForcepsMinor"),
    _midline("forceps_major", "forceps major",
             "CC forceps major, Fmajor, Fmaj, FMA, FMJ, posterior forceps, CC major", _CALLOSUM + "ForcepsMajor"),
    # The fibers of the genu are the forceps minor, and those of the splenium the forceps major. CC 1 to CC 7 are
    # Witelson's parts, from front to back, as TractSeg and the ORG atlas number them.
    _midline("callosum_genu", "genu of the corpus callosum", "GCC, genu, CC genu, CC 2", _CALLOSUM + "ForcepsMinor"),
    _midline("callosum_splenium", "splenium of the corpus callosum", "SCC, splenium, CC splenium, CC 7",
             _CALLOSUM + "ForcepsMajor"),
    _midline("callosum_body", "body of the corpus callosum", "BCC, CC body, CC mid", _CALLOSUM + "Body"),
    _joined("tapetum", "tapetum", "CC tapetum, TAP", _CALLOSUM + "Tapetum"),
    _midline("callosum_rostrum", "rostrum of the corpus callosum", "CC rostrum, CC 1"),
    _midline("callosum_3", "rostral body of the corpus callosum", "CC 3"),
    _midline("callosum_4", "anterior midbody of the corpus callosum", "CC 4"),
    _midline("callosum_5", "posterior midbody of the corpus callosum", "CC 5"),
    _midline("callosum_6", "isthmus of the corpus callosum", "CC 6, CC isthmus"),
    # AFQ's, pyAFQ's and TRACULA's parts, by the cortex that they join.
    _midline("callosum_orbital", "orbital part of the corpus callosum", "CC orbital, CC orb frontal"),
    _midline("callosum_anterior_frontal", "anterior frontal part of the corpus callosum",
             "CC anterior frontal, CC ant frontal", _CALLOSUM + "ForcepsMinor"),
    _midline("callosum_superior_frontal", "superior frontal part of the corpus callosum",
             "CC superior frontal, CC sup frontal"),
    _midline("callosum_motor", "motor part of the corpus callosum", "CC motor"),
    _midline("callosum_superior_parietal", "superior parietal part of the corpus callosum",
             "CC superior parietal, CC sup parietal"),
    _midline("callosum_posterior_parietal", "posterior parietal part of the corpus callosum",
             "CC posterior parietal, CC post parietal"),
    _midline("callosum_occipital", "occipital part of the corpus callosum", "CC occipital, CC Oc",
             _CALLOSUM + "ForcepsMajor"),
    _midline("callosum_temporal", "temporal part of the corpus callosum", "CC temporal, CC Te, CC bodyt",
             _CALLOSUM + "Tapetum"),
    _midline("callosum_prefrontal", "prefrontal part of the callosal body", "CC bodypf"),
    _midline("callosum_premotor", "premotor part of the callosal body", "CC bodypm"),
    _midline("callosum_central", "central part of the callosal body", "CC bodyc, CC Pr Po"),
    _midline("callosum_parietal", "parietal part of the callosal body", "CC bodyp, CC Pa"),
    _midline("anterior_commissure", "anterior commissure", "AC, acomm, commissure anterior",
             _ANTERIOR_COMMISSURE + "Frontal", _ANTERIOR_COMMISSURE + "Temporal", _ANTERIOR_COMMISSURE + "Occipital"),
    _midline("anterior_commissure_frontal", "frontal part of the anterior commissure", "anterior commissure frontal",
             _ANTERIOR_COMMISSURE + "Frontal"),
    _midline("anterior_commissure_temporal", "temporal part of the anterior commissure",
             "anterior commissure temporal", _ANTERIOR_COMMISSURE + "Temporal"),
    _midline("anterior_commissure_occipital", "occipital part of the anterior commissure",
             "anterior commissure occipital", _ANTERIOR_COMMISSURE + "Occipital"),
    _midline("posterior_commissure", "posterior commissure"),
)

# Regions of the JHU atlas, and the ORG atlas's tracts that are named after a region.
_REGIONS = (
    _paired("internal_capsule", "internal capsule"),
    _paired("internal_capsule_anterior", "anterior limb of the internal capsule", "ALIC"),
    _paired("internal_capsule_posterior", "posterior limb of the internal capsule", "PLIC"),
    _paired("internal_capsule_retrolenticular", "retrolenticular part of the internal capsule", "RLIC"),
    _paired("external_capsule", "external capsule"),
    _paired("corona_radiata", "corona radiata"),
    _paired("corona_radiata_anterior", "anterior corona radiata", "ACR"),
    _paired("corona_radiata_superior", "superior corona radiata", "SCR"),
    _paired("corona_radiata_posterior", "posterior corona radiata", "PCR"),
    _paired("corona_radiata_frontal", "frontal corona radiata", "CR-F, corona radiata frontal"),
    _paired("corona_radiata_parietal", "parietal corona radiata", "CR-P, corona radiata parietal"),
    _paired("cerebral_peduncle", "cerebral peduncle"),
    _paired("sagittal_stratum", "sagittal stratum"),
    _paired("fornix_stria_terminalis", "crus of the fornix and stria terminalis", "FXST, fornix cres stria terminalis"),
    _paired("superficial_frontal", "superficial frontal fibers", "Sup-F"),
    _paired("superficial_frontal_parietal", "superficial frontal-parietal fibers", "Sup-FP"),
    _paired("superficial_parietal", "superficial parietal fibers", "Sup-P"),
    _paired("superficial_parietal_occipital", "superficial parietal-occipital fibers", "Sup-PO"),
    _paired("superficial_parietal_temporal", "superficial parietal-temporal fibers", "Sup-PT"),
    _paired("superficial_occipital", "superficial occipital fibers", "Sup-O"),
    _paired("superficial_occipital_temporal", "superficial occipital-temporal fibers", "Sup-OT"),
    _paired("superficial_temporal", "superficial temporal fibers", "Sup-T"),
)
# fmt: on

KNOWN_TRACTS = {
    tract.key: tract for tract in (*_ASSOCIATION, *_PROJECTION, *_BRAINSTEM_AND_CEREBELLUM, *_COMMISSURES, *_REGIONS)
}

# The keys of the tracts that `names.CEREBELLAR_TRACTS` lists by the ORG atlas's cluster numbers.
KEY_OF_CEREBELLAR_TRACT = {
    "ICP": "inferior_cerebellar_peduncle",
    "MCP": "middle_cerebellar_peduncle",
    "SCP": "superior_cerebellar_peduncle",
    "IP": "intracerebellar_input",
    "PF": "intracerebellar_parallel",
}
