import numpy as np
import pytest
from helpers import upper

import rsa_complete as rc

TRIPLETS = {"items": ["stim0", "stim1", "stim2"], "choice": "odd_position"}
ROCKS = {"items": ["rock_i", "rock_j"], "value": "similarity"}


@pytest.fixture
def files(data_folder):
    return data_folder / "files"


@pytest.mark.parametrize(
    ("name", "options", "shape"),
    [
        ("118_animate_RDM.npy", {}, (118, 118)),
        ("92_behavRDMs.mat", {}, (16, 92, 92)),
        ("92_brainRDMs.mat", {}, (8, 92, 92)),
        ("Able-bodied (MC).hdf5", {}, (5, 5)),
        ("Grey1977_dissimilarity_matrix.txt", {}, (16, 16)),
        ("Meadows_myExp_v_v1_cuddly-bunny_3_1D.mat", {}, (118, 118)),
        ("SpA-Verb.txt", {}, (825, 825)),
        ("class1.txt", {}, (48, 48)),
        ("colour.mat", {"variable": "d"}, (14, 14)),
        ("diss_mat_model-cornet_s_layer-IT.csv", {}, (11, 11)),
        ("mean_similarity_ratings_rocks30.txt", {}, (30, 30)),
        ("nosofsky_rocks360_ratings.csv", ROCKS, (360, 360)),
        ("participant_0.csv", {}, (93, 93)),
        ("robinson2025_concept_triplets.csv", TRIPLETS, (36, 36)),
        ("simMatrix_English_upper.csv", {}, (26, 26)),
        ("similarity_matrix.xlsx", {}, (26, 26)),
        ("stats_concept_similarity.mat", {}, (36, 36)),
        ("target_fmri.mat", {"variable": "IT_RDMs"}, (15, 92, 92)),
    ],
)
def test_each_file_reads(name, options, shape, files):
    array = rc.read(files / name, **options)
    assert array.shape == shape
    np.testing.assert_array_equal(array.values, np.swapaxes(array.values, -1, -2))


def test_struct_arrays_hold_the_known_values(files, real):
    np.testing.assert_allclose(upper(rc.read(files / "92_behavRDMs.mat")), real("mur2013_subjects"))
    brains = upper(rc.read(files / "92_brainRDMs.mat"))
    np.testing.assert_allclose(brains, real("kriegeskorte2008_hit"), rtol=1e-6)


@pytest.mark.parametrize("subject", [None, "participant"])
def test_triplets_give_the_published_rdms(subject, files, real):
    name = "robinson2025_concept" + "_subjects" * bool(subject)
    means, counts = rc.from_triplets(
        files / "robinson2025_concept_triplets.csv",
        **TRIPLETS,
        subject=subject,
        conditions=real(name, "labels").tolist(),
        return_counts=True,
    )
    np.testing.assert_allclose(upper(means), real(name).squeeze(), atol=1e-12)
    np.testing.assert_array_equal(upper(counts), real(name, "counts"))


def test_ratings_pool_to_the_published_rdm(files, real):
    found = rc.from_pairs(files / "nosofsky_rocks360_ratings.csv", **ROCKS, similarity_max=10)
    np.testing.assert_allclose(upper(found), real("nosofsky_rocks360")[0])


def test_things_as_it_is_distributed(files):
    names = files / "unique_id.txt"
    found = rc.read(files / "test_10_ID.txt", items=[0, 1, 2], choice=2, conditions=names)
    assert found["condition_a"].values[0] == "aardvark"
    assert round(np.isnan(upper(found)).mean(), 2) == 0.8


def test_a_folder_of_movies(files):
    found = rc.read(files / "spitzer2017")
    assert found.shape == (24, 257, 12, 12) and found["subject"].values[1] == "visRDM02"
    assert found["condition_a"].values[6] == "g1"
