"""What sentence embeddings of the bare labels add. It needs sentence-transformers."""

import numpy as np
import pandas as pd
from common import ALONE, DATA, bar, error, load, main
from sentence_transformers import SentenceTransformer

import rsa_complete as rc

MODEL = "sentence-transformers/all-MiniLM-L6-v2"


def categories():
    """The mean ratings of the Leuven categories: RMSE with the embeddings over that without."""
    model, rows = SentenceTransformer(MODEL), []
    for path in sorted(DATA.glob("features/leuven_*.npz")):
        truth = load(path.stem, "rdms", "features").mean(axis=0)
        features = model.encode(load(path.stem, "labels", "features").tolist())
        for share in (0.5, 0.8):
            for seed in range(10):
                partial = rc.evaluation.hide_pairs(truth, share, random_state=seed)
                fills = (
                    rc.complete(partial, "auto", features=f, **ALONE) for f in (None, features)
                )
                rows.append((path.stem, share, *(error(truth, partial, own) for own in fills)))
    errors = pd.DataFrame(rows, columns=["set", "missing", "alone", "helped"])
    means = errors.groupby(["set", "missing"]).mean()
    ratios = (means.helped / means.alone).unstack()
    print(ratios.round(3), ratios.mean().round(3), sep="\n")
    return bar("the labels help at 80% missing", ratios[0.8].mean() < 0.95)


def triplets():
    """THINGS with 15 trials an object: the share of other choices that is predicted."""
    trials = rc.datasets.things_triplets().sample(frac=1, random_state=0)
    names = sorted({*trials.a, *trials.b, *trials.odd})
    words = [name.replace("_", " ").rstrip("0123456789") for name in names]
    features = pd.DataFrame(SentenceTransformer(MODEL).encode(words), index=names)
    train, test = trials[: 15 * len(names)], trials[-30_000:]

    accuracies = []
    for given in (None, features):
        rdm = rc.fit_triplets(train, ("a", "b", "odd"), "odd", features=given, progress=False)
        a, b, odd = (rdm.indexes["condition_a"].get_indexer(test[n]) for n in ("a", "b", "odd"))
        values = rdm.values
        accuracies.append(np.mean(values[a, b] < np.minimum(values[a, odd], values[b, odd])))
    alone, helped = accuracies
    return bar(f"{alone:.3f} alone, {helped:.3f} with the labels", helped > alone)


if __name__ == "__main__":
    main(__doc__, categories, triplets)
