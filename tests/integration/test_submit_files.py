"""What `check` and `dag` make of frames, images, tokens and holds that no pool here can offer."""

import os
import re
import subprocess
from collections import Counter

import pytest
import yaml
from classad2 import ClassAd, ExprTree
from htcondor2 import Submit

from campaign.config.condor import Condor
from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.study.sizes import usual_shards
from campaign.workflow.executors import condor
from campaign.workflow.graph import Graph, Task
from tests.helpers.loopback import serving
from tests.support import ROOT, TINY, settings, svdchisq

START, FRAMES = 1_000_000_000, 64
FRAME_GB = 4096 * 0.4e-3


@pytest.fixture
def frames(tmp_path):
    """A way to run a command on a catalogue whose glitches each lie in a frame of their own."""
    starts = [START + 4096 * number for number in range(FRAMES)]
    (tmp_path / "times.txt").write_text("".join(f"{start + 100}.5 Blip\n" for start in starts))

    def command(name, urltype, place="", ok=True, **more):
        names = [f"H-H1_HOFT_C01-{start}-4096.gwf" for start in starts]
        with serving([tmp_path / name for name in names]) as server:
            server.osdf = place
            query = {"host": server.url, "frametype": "H1_HOFT_C01", "urltype": urltype}
            catalog = {"path": str(tmp_path / "times.txt"), "classes": ["Blip"]}
            if urltype == "file":
                for path in server.files.values():
                    with path.open("wb") as sparse:
                        sparse.truncate(round(FRAME_GB * 1e9))
            words = settings(
                catalog=catalog, strain={"source": "datafind", "datafind": query}, **more
            )
            out = ("--out", tmp_path / "out") if name == "dag" else ()
            return svdchisq(name, TINY, *out, *words, ok=ok)

    return command


def submit_file(folder, kind):
    return Submit(re.sub("include .*", "", (folder / "condor" / f"{kind}.sub").read_text()))


def job(folder, kind, **attributes):
    """The job's ad, as far as these tests look at it."""
    description, ad = submit_file(folder, kind), ClassAd(attributes)
    for key in ("request_disk", "request_memory", "periodic_release", "periodic_remove"):
        ad[key] = ExprTree(description.expand(key))
    return ad


def disk_gb(folder, kind):
    return job(folder, kind).eval("request_disk") / 1024 / 1000


def test_whole_frames_are_counted_and_a_jobs_disk_stays_small(frames, tmp_path):
    assert (
        f"download  {FRAMES * FRAME_GB:.1f} GB\n"
        in frames("check", "osdf", "osdf:///gwdata/").stdout
    )
    frames("dag", "osdf", "osdf:///gwdata/")
    lists = re.findall(r'task="stage.* inputs="(.*?)"', (tmp_path / "out/campaign.dag").read_text())
    counts = [listed.count(".gwf") for listed in lists]
    assert (sum(counts), max(counts)) == (FRAMES, 4)
    assert 4 * FRAME_GB < disk_gb(tmp_path / "out", "stage") < 10
    frames("dag", "http")
    assert 2 * FRAME_GB < disk_gb(tmp_path / "out", "stage") < 3 * FRAME_GB


def test_the_papers_ldg_lines_keep_frames_off_the_submit_host(frames, tmp_path):
    warning = "104.9 GB of strain would pass through the submit host"
    assert warning in frames("dag", "file").stderr
    assert warning in frames("check", "file", ok=None).stdout
    text = (ROOT / "configs" / "paper.yaml").read_text()
    lines = yaml.safe_load(re.sub("(?m)^# ", "", text[text.index("# condor:") :]))
    assert "submit host" not in frames("dag", "file", **lines).stderr
    assert ".gwf" not in (tmp_path / "out" / "campaign.dag").read_text()
    assert disk_gb(tmp_path / "out", "stage") < 0.5
    needs = ExprTree(submit_file(tmp_path / "out", "stage").expand("requirements"))
    assert [needs.eval(ClassAd(machine)) for machine in ({"EPNFS": True}, {"A": 1})] == [
        True,
        False,
    ]


def test_only_proprietary_osdf_frames_need_a_token(frames, tmp_path):
    out = tmp_path / "out"
    frames("dag", "osdf", "osdf:///gwdata/O3a/")
    assert "use_oauth_services" not in submit_file(out, "stage")
    frames("dag", "osdf", "osdf:///gwdata/O3a/", condor__token_issuer="igwn")
    assert ",osdf:///gwdata/O3a/H-H1_HOFT" in (out / "campaign.dag").read_text()
    assert "condor.token_issuer" in frames("dag", "osdf", "osdf:///igwn/ligo/", ok=False).stderr
    frames("dag", "osdf", "osdf:///igwn/ligo/", condor__token_issuer="igwn")
    dag = (out / "campaign.dag").read_text()
    assert ",igwn+osdf:///igwn/ligo/H-H1_HOFT_C01-1000000000-4096.gwf" in dag
    assert "MAXJOBS stage 4" in dag
    assert submit_file(out, "stage")["use_oauth_services"] == "igwn"
    assert "use_oauth_services" not in submit_file(out, "shard")


def test_cvmfs_needs_a_site_and_proprietary_frames_a_token(finished):
    """There is no CVMFS here to plan from, so the frame is put into a plan afterwards."""

    def write(repository, **more):
        graph = Graph.load(finished)
        frame = START, START + 1, f"/cvmfs/{repository}/H-H1_T-{START}-1.gwf"
        graph.tasks["stage-0001"] = task = Task("stage-0001", "", [], [frame])
        resources = dict.fromkeys(("stage", "shard"), condor.Resources(1, 1))
        condor.write_dag(graph, [task], Condor(accounting_group="a", **more), resources, {})
        assert "/cvmfs" not in (finished / "campaign.dag").read_text()
        return [submit_file(finished, kind) for kind in resources]

    with pytest.raises(CampaignError, match=r"is not public.*condor\.token_issuer"):
        write("igwn.osgstorage.org")
    stage, shard = write("ligo.storage.igwn.org", token_issuer="scitokens")
    assert stage["requirements"] == "HAS_CVMFS_IGWN_PRIVATE_DATA =?= True"
    assert stage["use_oauth_services"] == "scitokens"
    assert stage["environment"].endswith('/.condor_creds/scitokens.use"')
    assert not {"requirements", "use_oauth_services"} & set(shard)
    for repository, attribute in {
        "gwosc.osgstorage.org": "HAS_CVMFS_gwosc_osgstorage_org",
        "my-lab.example.org": "HAS_CVMFS_my_lab_example_org",
    }.items():
        stage, shard = write(repository)
        assert stage["requirements"] == f"{attribute} =?= True"
        assert not {"use_oauth_services", "environment"} & set(stage)
        assert "requirements" not in shard

    stage, shard = write("gwosc.osgstorage.org", python="/cvmfs/software.igwn.org/bin/python")
    software = {"HAS_CVMFS_software_igwn_org": True}
    machines = {"A": 1}, software, software | {"HAS_CVMFS_gwosc_osgstorage_org": True}
    for kind, expected in ((stage, [False, False, True]), (shard, [False, True, True])):
        assert [ExprTree(kind["requirements"]).eval(ClassAd(m)) for m in machines] == expected


def test_an_image_takes_disk_and_on_osdf_a_token_in_every_job(tmp_path):
    def shard(image, **more):
        svdchisq("dag", TINY, "--out", out, *settings(condor__container_image=image, **more))
        return submit_file(out, "shard"), disk_gb(out, "shard")

    out = tmp_path / "out"
    with (tmp_path / "image.sif").open("wb") as sparse:
        sparse.truncate(3 * 10**9)
    on_cvmfs, bare = shard("/cvmfs/images/a$b.sif", condor__accounting_group_user="shared.account")
    assert on_cvmfs["container_image"] == "/cvmfs/images/a$(DOLLAR)b.sif"
    assert on_cvmfs["accounting_group_user"] == "shared.account"
    assert "getenv" not in on_cvmfs
    assert "\npython3 -m campaign" in (out / "condor" / "run-task.sh").read_text()
    assert shard(str(tmp_path / "image.sif"))[1] == pytest.approx(bare + 3, abs=0.01)
    on_osdf, disk = shard("osdf:///igwn/cit/image.sif", condor__token_issuer="igwn")
    assert (on_osdf["container_image"], disk > 3) == ("igwn+osdf:///igwn/cit/image.sif", True)
    assert all("use_oauth_services = igwn" in path.read_text() for path in out.glob("condor/*.sub"))


def test_a_simulated_study_has_jobs_of_minutes_and_no_staging(tmp_path):
    config = ROOT / "configs" / "paper-simulated.yaml"
    svdchisq("dag", config, "--out", tmp_path, *settings(condor__accounting_group="a"))
    kinds = Counter(re.findall(r"^JOB ([a-z]+)", (tmp_path / "campaign.dag").read_text(), re.M))
    assert kinds == {"bank": 5, "basis": 1, "model": 1, "shard": 6, "reduce": 1, "report": 1}


def test_unset_shards_grow_with_the_study_and_keep_downloads_side_by_side():
    assert usual_shards(Config(), 66_000) > 5 * usual_shards(Config(), 1000) > 0
    remote = Config(catalog={"path": "a.csv"}, strain={"source": "gwosc"})
    assert usual_shards(remote, 1000) >= 2 * remote.strain.max_downloads


def test_a_job_gets_the_data_path_of_lal(tmp_path):
    (python := tmp_path / "python").write_text('#!/bin/sh\nprintf %s "$LAL_DATA_PATH"\n')
    python.chmod(0o755)
    path, words = "/data/a b:/it's/$HOME", settings(condor__python=str(python))
    variables = os.environ | {"LAL_DATA_PATH": path}
    svdchisq("dag", TINY, "--out", tmp_path / "out", *words, env=variables)
    job = ["condor/run-task.sh", "basis"]
    assert subprocess.check_output(job, cwd=tmp_path / "out", env={}, text=True) == path


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    svdchisq("dag", TINY, "--out", folder, *settings(condor__request_disk_mb=500))
    return folder


@pytest.mark.parametrize(
    ("code", "subcode", "reason", "grown"),
    [
        (34, 102, "Job has gone over cgroup memory limit of 1024 megabytes.", "memory"),
        (34, 0, "Error from slot1@disk7: out of resources", "memory"),
        (34, 104, "Out of resources", "disk"),
        (34, 0, "Job has exceeded request_disk (0.49 GB). Consider increasing it.", "disk"),
        (21, 104, "disk usage exceeded allocated disk", "disk"),
        (12, 28, "Transfer output files failure: no disk space on the access point", None),
        (1, 0, "via condor_hold", None),
    ],
)
def test_each_hold_is_told_apart_by_the_job_and_by_its_retry(written, code, subcode, reason, grown):
    hold = {"HoldReasonCode": code, "HoldReasonSubCode": subcode, "HoldReason": reason}
    assert job(written, "shard", NumHolds=1, **hold).eval("periodic_release") == bool(grown)
    assert not job(written, "shard", NumHolds=5, **hold).eval("periodic_release")
    released = job(written, "shard", NumHolds=1, **{f"Last{k}": v for k, v in hold.items()})
    memory, disk = int(grown == "memory"), int(grown == "disk")
    requests = released.eval("request_memory"), released.eval("request_disk") / 1024
    assert requests == (1000 << memory, 500 << disk)
    event = f"012 (1.0.0) Job was held.\n\t{reason}\n\tCode {code} Subcode {subcode}\n...\n"
    (written / "logs" / "basis.condor").write_text(event * 2)
    subprocess.run(["condor/after-job.sh", "basis", "0"], cwd=written, check=True)
    counts = re.findall(r"\d+", (written / "condor" / "holds" / "basis").read_text())
    assert list(map(int, counts)) == [2 * memory, 2 * disk]
