# A Debian 12 machine with quorumlab set up, for macOS and Windows. See docs/install.md.

def whole_number(name, default, least)
  text = ENV.fetch(name, "").strip
  return default if text.empty?
  return text.to_i if text.match?(/\A[0-9]+\z/) && text.to_i >= least

  abort "Error: #{name} is '#{text}'. Give a whole number, #{least} or more."
end

memory_mb = whole_number("QUORUMLAB_MEMORY_MB", 4096, 2048)
cores = whole_number("QUORUMLAB_CORES", 2, 1)

Vagrant.configure("2") do |config|
  config.vm.hostname = "quorumlab"
  config.vm.box = ENV.fetch("QUORUMLAB_BOX", "bento/debian-12")

  config.vm.provider "virtualbox" do |machine|
    machine.memory = memory_mb
    machine.cpus = cores
  end

  config.vm.provider "libvirt" do |machine, override|
    machine.memory = memory_mb
    machine.cpus = cores
    override.vm.box = ENV.fetch("QUORUMLAB_BOX", "debian/bookworm64")
    # The default, NFS, needs a server and root on the host.
    override.vm.synced_folder ".", "/vagrant", type: "rsync", rsync__exclude: [".venv/", "results/"]
  end

  config.vm.provision "shell", path: "scripts/provision.sh", args: ["/vagrant"], privileged: false
end
