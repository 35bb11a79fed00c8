"""What a study lacks, and in what pattern, in words."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Indices, Mask, Values
from ...errors import plural
from .masks import are_lists, are_shared, lacks_conditions, looks_random
from .unevenness import Uneven


def cause_of_chances(uneven: Uneven) -> str:
    """What the chances depend on."""
    causes = [f"the model {name!r}" for name in uneven.models]
    if uneven.are_counts:
        causes.append("something that no model holds")
    return " and ".join(causes) or "what chances= says"


def describe_chances(uneven: Uneven, weights: Values) -> str:
    """Sentences on a design that is not even. ``weights`` are those of its observed pairs."""
    return (
        f"Not even. They depend on {cause_of_chances(uneven)}. An observed pair stands for "
        f"{weights.min():.1f} to {weights.max():.1f} pairs."
    )


def describe_pattern(known: Mask, subjects: Indices) -> list[str]:
    """Sentences on the gaps of one group's masks ``(n_rdms, n_pairs)``; none if it is complete."""
    if known.all():
        return []
    n_rdms, n_pairs = known.shape
    counts = known.sum(axis=1)
    span = f"{counts.min():,} to {counts.max():,}" if np.ptp(counts) else f"{counts[0]:,}"
    sentences = [f"{'Each' if n_rdms > 1 else 'The'} RDM has {span} of the {n_pairs:,} pairs."]

    every_pair = np.ones(n_pairs, dtype=bool)
    partial = [mask for mask in known if mask.any() and not mask.all()]
    n_with_subsets = sum(lacks_conditions(mask, every_pair) for mask in partial)
    n_with_blocks = sum(not looks_random(mask) for mask in partial) - n_with_subsets
    n_scattered = len(partial) - n_with_subsets - n_with_blocks
    kinds = {
        "the gaps look randomly scattered": n_scattered,
        "whole conditions are missing": n_with_subsets,
        "the gaps form blocks": n_with_blocks,
    }
    sentences += [f"In {plural(n, 'RDM')}, {kind}." for kind, n in kinds.items() if n]
    if n_empty := int(np.sum(counts == 0)):
        sentences.append(f"{plural(n_empty, 'RDM is', 'RDMs are')} empty.")
    if n_rdms == 1 or not partial:
        return sentences

    has_pairs = counts > 0
    masks, subjects = known[has_pairs], subjects[has_pairs]
    if (masks == masks[:1]).all():
        sentences.append("All subjects lack the same pairs.")
    elif are_lists(masks, subjects, every_pair):
        sentences.append("The subjects share a few lists of pairs.")
    elif are_shared(masks, subjects, every_pair):
        sentences.append("The subjects lack the same pairs more often than chance would have it.")
    else:
        sentences.append("The subjects' gaps overlap no more than by chance.")
    if n_unseen := int(np.sum(~known.any(axis=0))):
        sentences.append(f"{plural(n_unseen, 'pair is', 'pairs are')} in no RDM.")
    return sentences
