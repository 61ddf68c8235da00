"""The parcels that Tchetchenian et al. (2024) published for the cerebellar clusters of the ORG atlas."""

from __future__ import annotations

from tractlens.core.names import cluster_name

_CLUSTERS = {
    "deepmsp-4": (
        "126 130 495 498 500 501 502 510 512 514 516 519 527 528 537 540 541 544 548 566 570 575",
        "118 120 493 505 520 523",
        "109 504 529 539 546 550 551 572",
        "110 111 115 496 503 508 513 515 521 526 536 538 552 562 563 565 571",
    ),
    "deepmsp-8": (
        "130 495 516 527 537 540 544 566 570",
        "110 111 515 521 526 536 552",
        "109 504 529 539 550 551",
        "120 493 505 523",
        "126 498 500 501 502 510 512 514 519 528 541 548 575",
        "115 496 503 508 513 538 562 563 565 571",
        "118 520",
        "546 572",
    ),
}


def published_parcels(name: str) -> dict[str, int]:
    """The parcel of each bilateral cluster, under the paper's own numbers."""
    return dict(
        sorted(
            (cluster_name(int(number)), parcel)
            for parcel, numbers in enumerate(_CLUSTERS[name], 1)
            for number in numbers.split()
        )
    )
