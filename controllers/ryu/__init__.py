"""The embedded controller: os-ken members that share their state through etcd."""
