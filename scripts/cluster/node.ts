import { readFileSync, symlinkSync } from 'node:fs';
import { createCgroup } from './cgroups.js';
import { type ClusterLayout, hostPath, type NodeLayout, regionLabel } from './layout.js';
import { quote, startMachine, writeConfiguration } from './machine.js';
import { cniDirectory } from './prerequisites.js';

export const containerdSocket = '/var/containerd.sock';
export const pauseImage = 'ramet-test-pause:dev';

const kubeconfig = '/var/config/kubeconfig';

/** The kubelet sets these for the whole machine unless it finds them set, so it is shown copies. */
const kernelSettings = {
  'vm/overcommit_memory': 1,
  'vm/panic_on_oom': 0,
  'kernel/panic': 10,
  'kernel/panic_on_oops': 1,
  'kernel/keys/root_maxkeys': 1_000_000,
  'kernel/keys/root_maxbytes': 25_000_000,
};

const containerdConfiguration = `version = 2
disabled_plugins = ["io.containerd.internal.v1.opt"]
[grpc]
address = "${containerdSocket}"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "docker.io/library/${pauseImage}"
restrict_oom_score_adj = true
disable_apparmor = true
disable_hugetlb_controller = true
[plugins."io.containerd.grpc.v1.cri".cni]
bin_dir = "${cniDirectory}"
conf_dir = "/var/config/cni"
`;

function podNetwork(node: NodeLayout): object {
  const ipam = { type: 'host-local', subnet: node.podRange, routes: [{ dst: '0.0.0.0/0' }] };
  return { cniVersion: '1.0.0', name: 'pods', plugins: [{ type: 'ptp', ipam }] };
}

function kubeletConfiguration(cluster: ClusterLayout, node: NodeLayout): object {
  return {
    apiVersion: 'kubelet.config.k8s.io/v1beta1',
    kind: 'KubeletConfiguration',
    containerRuntimeEndpoint: `unix://${containerdSocket}`,
    // Nothing outside the cluster's own network can reach the kubelet.
    authentication: { anonymous: { enabled: true }, webhook: { enabled: false } },
    authorization: { mode: 'AlwaysAllow' },
    cgroupDriver: 'cgroupfs',
    cgroupRoot: node.podCgroup,
    failCgroupV1: false,
    failSwapOn: false,
    oomScoreAdj: 0,
    clusterDNS: [cluster.controlPlane.address],
    clusterDomain: 'cluster.local',
    resolvConf: '',
    // There is no registry to fetch a collected image from again.
    imageGCHighThresholdPercent: 100,
    evictionHard: { 'memory.available': '100Mi' },
    nodeLeaseDurationSeconds: 8,
    volumePluginDir: '/var/lib/volume-plugins',
  };
}

function setup(node: NodeLayout, programs: string): string[] {
  return [
    'mount -t tmpfs tmpfs /run',
    `mkdir /run/programs && mount --bind ${quote(programs)} /run/programs`,
    `mount --bind ${quote(node.directory)} /var`,
    ...Object.entries(kernelSettings).map(([name, value], index) => {
      const copy = `/run/kernel-setting-${index}`;
      return `echo ${value} >${copy} && mount --bind ${copy} /proc/sys/${name}`;
    }),
    'mount --make-rshared /',
    'echo 1 >/proc/sys/net/ipv4/ip_forward',
  ];
}

export async function startNode(cluster: ClusterLayout, node: NodeLayout, programs: string): Promise<void> {
  const write = (path: string, content: unknown): string => {
    writeConfiguration(hostPath(node, path), content);
    return path;
  };
  write(kubeconfig, readFileSync(cluster.kubeconfig, 'utf8'));
  write('/var/config/cni/pods.conflist', podNetwork(node));
  symlinkSync('/run', hostPath(node, '/var/run'));
  createCgroup(node.podCgroup);
  const daemons = {
    containerd: ['containerd', `--config=${write('/var/config/containerd.toml', containerdConfiguration)}`],
    kubelet: [
      'kubelet',
      `--config=${write('/var/config/kubelet.json', kubeletConfiguration(cluster, node))}`,
      `--kubeconfig=${kubeconfig}`,
      `--node-ip=${node.address}`,
      `--node-labels=${regionLabel}=${node.region}`,
    ],
    'kube-proxy': [
      'kube-proxy',
      `--kubeconfig=${kubeconfig}`,
      `--cluster-cidr=${cluster.podRange}`,
      '--proxy-mode=nftables',
      '--conntrack-max-per-core=0',
      '--oom-score-adj=0',
    ],
  };
  await startMachine(node, { home: '/var', path: '/run/programs', setup: setup(node, programs), daemons });
}
