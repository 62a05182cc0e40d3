# Runs Karaf until it is halted, then removes what belongs to that one boot and to no member.
bin/karaf server
status=$?
[ -e halting ] || exit "$status"
rm -rf data/log data/tmp/* data/port data/state instances karaf.pid lock halting
rm -rf journal segmented-journal snapshots state odl.cluster.server configuration/initial
echo "The bundle cache is filled."
sleep 600
