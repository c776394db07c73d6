"""Tables grown a row or a stored table at a time."""

import h5py
import numpy as np
import pytest

from campaign.study.records import Rows, text_type

LAYOUT = [("id", text_type([b"12345678"])), ("snr", "f4"), ("trained", bool, (2,)), ("gates", "i1")]


def table(layout):
    rows = np.zeros(3, layout)
    rows["id"], rows["snr"], rows["trained"] = [b"a", "é".encode(), b"12345678"], [4, 5, 6], [1, 0]
    return rows


@pytest.mark.parametrize("stored_layout", [LAYOUT, LAYOUT[::-1]])
def test_a_stored_table_is_read_by_its_columns_names(tmp_path, stored_layout):
    rows = Rows(np.dtype(LAYOUT))
    with h5py.File(tmp_path / "shard.h5", "w") as file:
        file["some"], file["none"] = table(stored_layout), table(stored_layout)[:0]
        for name in ("some", "none", "some"):
            rows.read(file[name])
    np.testing.assert_array_equal(rows.take(), np.tile(table(LAYOUT), 2))


def test_a_row_that_lacks_a_column_is_refused():
    rows = Rows(np.dtype(LAYOUT))
    with pytest.raises(KeyError, match="gates"):
        rows.add({"id": b"a", "snr": 4}, {"trained": [True, False]})
    assert not len(rows.take())
