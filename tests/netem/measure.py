"""The lab's part of `quorumlab run TPC`. An emulated processor needs minutes for the rest."""

from pathlib import Path

from analysis.run_directory import RunDirectory
from experiments import launcher, measuring, planning
from experiments.scenario_reader import load_scenarios, locate

if __name__ == "__main__":
    # A link that is long even beside what an emulated processor adds.
    Path("far.yaml").write_text(locate("TPC").read_text().replace("66 ms", "200 ms"))
    scenarios = planning.override(load_scenarios(["far.yaml"], print), None, "3", "3")
    manifest = planning.new_manifest(
        scenarios, controller="ryu", options={}, restart=False, delays="auto"
    )
    directory = RunDirectory(Path("run"))
    directory.path.mkdir()
    directory.write_manifest(manifest)
    for event in launcher.lab_events(directory, measuring.prepare(manifest)):
        print(event)
