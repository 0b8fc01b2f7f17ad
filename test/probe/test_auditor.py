from dataclasses import replace

from daskscope_probe.audit.identity import Found, Sighting
from support import in_cluster, watching

STALE = Sighting("TaskState.processing_on", 1, 2, "job")


def audited(walks, meanwhile):
    """What is reported by an audit whose walks see these, if `meanwhile` is called after its first slice."""

    async def work(scheduler, worker, client):
        node, seen = watched.context.nodes.of(scheduler), iter(walks)

        def walk(server, found):
            found.update(next(seen))
            yield

        node.walk, node.auditing = walk, True
        steps = node._check_identities(scheduler)
        next(steps)
        meanwhile(node)
        list(steps)
        return [[each["keys"] for each in event["staleWorkers"]] for event in watched.named("identity")]

    with watching() as watched:
        watched.context.nodes.on_adopt.append(lambda node, _: setattr(node, "auditing", True))
        return in_cluster(work)


def test_an_audit_does_not_withdraw_what_a_hook_reported_behind_its_walk():
    assert audited([[]], lambda node: node.publish(Found([STALE]), partial=True)) == [[["job"]]]


def test_a_stale_worker_stays_reported_when_its_successor_leaves_between_two_walks():
    assert audited([[STALE], [replace(STALE, successor=0)]], lambda node: None) == [[["job"]]]
