import shutil

from pipelines.paths import Paths
from tests.pipelines.warehouse import Warehouse, assert_same_results


def test_a_backup_without_the_state_resumes_in_another_folder(tmp_path):
    warehouse = Warehouse(tmp_path / "fund")
    warehouse.run("2020-02-26")
    shutil.copytree(
        warehouse.paths.root,
        tmp_path / "restored",
        ignore=shutil.ignore_patterns(".state"),
        copy_function=shutil.copyfile,  # as many backups do, it loses the time stamps
    )
    warehouse.run("2020-02-27")
    undisturbed = warehouse.results()

    warehouse.paths = Paths.of(tmp_path / "restored")
    assert set(warehouse.computed(warehouse.run("2020-02-27")).values()) == {"2020-02-27"}
    assert_same_results(warehouse.results(), undisturbed)
