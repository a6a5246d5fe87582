# A VM with codedpath installed, on VirtualBox or libvirt. See docs/installing.md.
require "digest"

page_port = 8239
cores = Integer(ENV.fetch("CODEDPATH_VM_CORES", 2))
memory_mb = Integer(ENV.fetch("CODEDPATH_VM_MEMORY_MB", 4096))
box, box_url = ENV["CODEDPATH_VM_BOX"], ENV["CODEDPATH_VM_BOX_URL"]

# Vagrant's registry closes at the end of 2026, so the default comes straight from Canonical.
ubuntu_url = "https://cloud-images.ubuntu.com/jammy/current/jammy-server-cloudimg-amd64-vagrant.box"
no_box = "The default box is for VirtualBox on x86-64. Name a Debian or Ubuntu box in " \
  "CODEDPATH_VM_BOX or CODEDPATH_VM_BOX_URL, or use cloud-init.yaml. See docs/installing.md."
arm = RbConfig::CONFIG["host_cpu"].match?(/arm|aarch64/)

Vagrant.configure("2") do |config|
  own_box = box || box_url
  url = own_box ? box_url : ubuntu_url
  # Vagrant keeps a box under its name, so each URL needs a name of its own.
  config.vm.box = box || "codedpath-#{Digest::SHA256.hexdigest(url)[0, 8]}"
  config.vm.box_url = url if url
  config.trigger.before :up, warn: no_box, abort: true if arm && !own_box
  config.vm.hostname = "codedpath"
  config.vm.network "forwarded_port", guest: page_port, host: page_port, host_ip: "127.0.0.1"

  config.vm.provider "virtualbox" do |machine|
    machine.cpus = cores
    machine.memory = memory_mb
  end

  config.vm.provider "libvirt" do |machine, override|
    machine.cpus = cores
    machine.memory = memory_mb
    override.trigger.before :up, warn: no_box, abort: true unless own_box
    # The default there is NFS, which needs a server and root on the host. Vagrant's own rsync
    # arguments would delete the results that were made in the guest.
    override.vm.synced_folder ".", "/vagrant", type: "rsync",
      rsync__args: ["--archive", "--copy-links"], rsync__exclude: [".git/", ".venv/"]
  end

  # The environment goes in /opt and a lab's sockets in /run, so the synced folder needs neither
  # links nor execute bits. .gitattributes keeps Unix line ends in a Windows checkout.
  config.vm.provision "shell", inline: "bash /vagrant/scripts/setup.sh"

  config.vm.post_up_message = <<~TEXT
    codedpath is installed. For its page, run this and open the URL that it prints:

      vagrant ssh -c "sudo codedpath serve --host 0.0.0.0"

    Next, run the demo:

      vagrant ssh -c "cd /vagrant && sudo codedpath demo"
  TEXT
end
