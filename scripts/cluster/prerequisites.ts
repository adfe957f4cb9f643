import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { run, UsageError } from './run.js';

export const systemPath = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
export const cniDirectory = '/usr/lib/cni';

/** One program from each package of debian-packages.txt. */
export const programOfPackage: Readonly<Record<string, string>> = {
  catatonit: 'catatonit',
  conntrack: 'conntrack',
  containerd: 'ctr',
  'containernetworking-plugins': 'ptp',
  iproute2: 'ip',
  iptables: 'iptables',
  nftables: 'nft',
  openssl: 'openssl',
  runc: 'runc',
  'util-linux': 'nsenter',
};

const alternative = 'To test on another cluster, such as kind, see docs/test-cluster.md.';

export function requireRoot(): void {
  if (process.platform !== 'linux') throw new UsageError(`The test cluster runs only on Linux. ${alternative}`);
  if (process.getuid?.() !== 0) {
    throw new UsageError(`The test cluster makes namespaces and cgroups, so run this as root. ${alternative}`);
  }
}

export function requirePackages(directories = [...systemPath.split(delimiter), cniDirectory]): void {
  const missing = Object.entries(programOfPackage)
    .filter(([, program]) => !directories.some((directory) => existsSync(join(directory, program))))
    .map(([name]) => name);
  if (missing.length > 0) {
    throw new UsageError(`The test cluster lacks some packages. On Debian, run: apt-get install ${missing.join(' ')}`);
  }
}

export async function requireMicromamba(): Promise<void> {
  await run('micromamba', ['--version']).catch(() => {
    throw new UsageError(
      "Kubernetes and the images' Node come from conda-forge, but `micromamba` is not on PATH. Install micromamba.",
    );
  });
}
