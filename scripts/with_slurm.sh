#!/bin/bash
# Runs a command on the login node of a real SLURM cluster, made for it on this machine:
#
#   scripts/with_slurm.sh pytest tests/slurm/time_limits.py
#
# It needs root, and Debian's iproute2, slurmctld, slurmd and slurm-client. The two nodes are
# network namespaces, joined by a network `ib0` that nothing outside can reach. Each has four
# empty devices that SLURM takes for GPUs. Every daemon and job ends with the command.
set -eu

if [[ $$ != 1 ]]; then
  exec unshare --net --mount --uts --pid --mount-proc --kill-child bash "$0" "$@"
fi

mount -t tmpfs tmpfs /run
state=/run/slurm
mkdir -p "$state"/node{1,2}
export SLURM_CONF=$state/slurm.conf
cat > "$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=login
AuthType=auth/none
CredType=cred/none
# A requeued job waits this long, not two minutes.
AuthInfo=cred_expire=5
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
DefMemPerCPU=1024
SlurmdParameters=config_overrides
StateSaveLocation=$state
SlurmdSpoolDir=$state/%n
SlurmdPidFile=$state/%n.pid
SlurmdLogFile=$state/%n.log
SlurmctldLogFile=$state/login.log
MessageTimeout=60
GresTypes=gpu
NodeName=node[1-2] CPUs=32 RealMemory=65536 Gres=gpu:4
PartitionName=main Nodes=ALL Default=YES MaxTime=1-0
END
for gpu in 0 1 2 3; do mknod "$state/gpu$gpu" c 1 3; done
echo "Name=gpu File=$state/gpu[0-3]" > "$state/gres.conf"
# No cgroup is used, but the plugin for version 2 would call on systemd even so.
echo CgroupPlugin=cgroup/v1 > "$state/cgroup.conf"
printf '%s\n' "127.0.0.1 localhost" "10.0.0.9 login" "10.0.0.1 node1" "10.0.0.2 node2" > /run/hosts
mount --bind /run/hosts /etc/hosts

hostname login
ip link set lo up
ip link add ib0 up type bridge
ip address add 10.0.0.9/24 dev ib0
slurmctld
for n in 1 2; do
  ip netns add "node$n"
  ip link add "to-node$n" up master ib0 type veth peer name ib0 netns "node$n"
  ip netns exec "node$n" unshare --uts sh -ec "hostname node$n; ip link set lo up
    ip address add 10.0.0.$n/24 dev ib0; ip link set ib0 up; slurmd"
done

if ! timeout 60 srun --quiet --nodes=2 true; then
  tail "$state"/*.log
  exit 1
fi
"$@"
