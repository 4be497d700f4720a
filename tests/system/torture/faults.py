"""What goes wrong. Each fault lasts for its `with` block."""

import contextlib
import errno
import subprocess

from .plant import UPLINKS


@contextlib.contextmanager
def agent_killed(plant, _random):
    plant.kill_and_restart()
    yield


@contextlib.contextmanager
def broker_killed(plant, _random):
    plant.broker.kill()
    yield
    plant.broker.start()


@contextlib.contextmanager
def packets_swallowed(plant, random):
    path = plant.paths[random.choice(list(UPLINKS))]
    closes = random.random() < 0.7  # otherwise only the keep-alive detects it
    path.swallow = True
    yield
    path.swallow = False
    if closes:
        path.cut()


@contextlib.contextmanager
def packets_delayed(plant, random):
    path = plant.paths[random.choice(list(UPLINKS))]
    path.delay = random.uniform(0.02, 0.4)
    yield
    path.delay = 0


@contextlib.contextmanager
def uplink_down(plant, random):
    path = plant.paths[random.choice(list(UPLINKS))]
    path.stop()
    yield
    path.start()


@contextlib.contextmanager
def device_unplugged(plant, random):
    counter = random.choice(list(plant.counters.values()))
    counter.stop()
    plant.disruptions += 1
    yield
    counter.start()


@contextlib.contextmanager
def clock_stepped(plant, random):
    plant.clock.step(random.choice(plant.clock_offsets[1:]))
    yield
    plant.clock.step(0)


@contextlib.contextmanager
def writes_refused(plant, random):
    """By a limit on the size of files, so that a write may also be cut short."""
    usual = plant.file_size_limit
    with _disk_trouble(plant):
        plant.limit_file_size((random.choice([0, random.randrange(60_000)]), usual[1]))
        yield
        plant.limit_file_size(usual)


@contextlib.contextmanager
def disk_filled(plant, _random):
    """Only on a `small_disk`."""
    assert plant.agent.data_dir.is_mount()
    filler = plant.agent.data_dir / "filler"
    with _disk_trouble(plant):
        try:
            with open(filler, "wb", buffering=0) as out:
                while out.write(bytes(65536)):
                    pass
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
        yield
        filler.unlink()


@contextlib.contextmanager
def _disk_trouble(plant):
    plant.disk_faults += 1
    yield
    plant.disruptions += 1
    plant.disk_faults -= 1


def small_disk(lab, folder):
    """Mounts one on `folder` until the lab closes. False if this user may not."""
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", folder]
    if subprocess.run(mount, capture_output=True).returncode != 0:
        return False
    lab.callback(subprocess.run, ["umount", "--lazy", folder], check=True)
    return True
