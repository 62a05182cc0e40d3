# Process 1 of a member's container; its arguments are the member's command. The lab holds the
# other end of standard input. A first line means that the network is attached. End of file means
# that the lab has gone, in whatever way, and the container goes too.
read -r _ || exit 1
exec 3<&0
"$@" </dev/null &
member=$!
{ read -r _ <&3; kill -KILL "$member"; } &
wait "$member"
status=$?
echo "The command ended with status $status."
exit "$status"
