import pytest
from distributed import get_worker
from support import in_cluster, until, watching


def remember():
    get_worker().data["model"] = "weights"


@pytest.mark.parametrize(
    ("harm", "is_valid"),
    [
        (lambda worker: None, True),
        (lambda worker: worker.data.__setitem__("forgotten", 1), False),
        (lambda worker: setattr(worker.state, "nbytes", -1), False),
    ],
    ids=["alone", "beside a forgotten task's result", "beside a wrong total"],
)
def test_an_object_that_a_task_keeps_in_worker_data_is_no_fault_and_hides_none(harm, is_valid):
    async def run(scheduler, worker, client):
        await client.submit(remember, key="forgotten")
        await until(lambda: not worker.state.tasks)
        harm(worker)
        assert (watched.probe.audits.validate(worker.state) is None) is is_valid
        assert worker.data["model"] == "weights"

    with watching() as watched:
        in_cluster(run)
