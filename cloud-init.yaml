#cloud-config
# Installs codedpath in a Debian or Ubuntu VM from the checkout in /mnt/codedpath; see
# docs/installing.md. Multipass mounts that folder only after cloud-init has ended, so a service
# waits for it. `systemctl start codedpath-setup` returns when the installation has.
# If that fails, `journalctl -u codedpath-setup` says why.
write_files:
  - path: /etc/systemd/system/codedpath-setup.service
    content: |
      [Unit]
      Description=Install codedpath from /mnt/codedpath
      [Service]
      Type=oneshot
      ExecStartPre=/usr/bin/timeout 1h sh -c 'until test -e /mnt/codedpath/scripts/setup.sh; do sleep 2; done'
      ExecStart=/bin/bash /mnt/codedpath/scripts/setup.sh
  - path: /etc/profile.d/codedpath.sh
    content: |
      if systemctl --quiet is-failed codedpath-setup; then
        echo 'Installing codedpath failed. To see why: sudo journalctl -u codedpath-setup' >&2
      fi
runcmd:
  - [systemctl, daemon-reload]
  - [systemctl, start, --no-block, codedpath-setup]
