// Detects the container id and the Kubernetes pod of this process, using only local files and environment
// variables.
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { readEnv } from './environment.js';

// The variables that may hold the pod's name and namespace, in order of preference. The OpenTelemetry
// Operator sets OTEL_RESOURCE_ATTRIBUTES_POD_NAME. The others are names that manifests commonly give to
// fields of the downward API.
const POD_NAME = [
  'OTEL_RESOURCE_ATTRIBUTES_POD_NAME',
  'K8S_POD_NAME',
  'KUBERNETES_POD_NAME',
  'POD_NAME',
  'MY_POD_NAME',
];
const NAMESPACE = [
  'K8S_NAMESPACE_NAME',
  'K8S_POD_NAMESPACE',
  'K8S_NAMESPACE',
  'KUBERNETES_NAMESPACE',
  'POD_NAMESPACE',
  'MY_POD_NAMESPACE',
];

/** A container id is 32 bytes, in hexadecimal. */
const ID_LENGTH = 64;

export function containerAttributes(): Record<string, string> {
  if (process.platform !== 'linux') return {};
  const isInPod = readEnv('KUBERNETES_SERVICE_HOST') !== undefined;
  const found = { 'container.id': containerId(isInPod), ...(isInPod && podAttributes()) };
  return Object.fromEntries(Object.entries(found).flatMap(([name, value]) => (value ? [[name, value]] : [])));
}

function podAttributes(): Record<string, string | undefined> {
  const readFirst = (names: string[]) => names.map(readEnv).find(Boolean);
  return {
    'k8s.pod.name': readFirst(POD_NAME) ?? getPodNameFromHostname(),
    'k8s.namespace.name':
      readFirst(NAMESPACE) ?? readOrEmpty('/var/run/secrets/kubernetes.io/serviceaccount/namespace').trim(),
  };
}

/**
 * A pod's hostname is the pod's name, unless the pod uses the host's network. In that case the kubelet writes
 * `(host network)` in a comment at the top of /etc/hosts.
 */
function getPodNameFromHostname(): string | undefined {
  return readOrEmpty('/etc/hosts').includes('(host network)') ? undefined : hostname();
}

function containerId(isInPod: boolean): string | undefined {
  const cgroups = readOrEmpty('/proc/self/cgroup');
  const id = findIdInCgroups(cgroups);
  if (id !== undefined) return id;
  // A `.slice/` segment comes from the host's systemd, so this process can see its full cgroup path. A full
  // path without a container id means that the process is not in a container. Searching the mounts would then
  // be wasted time, and a host can have thousands of them.
  if (cgroups.includes('.slice/')) return undefined;
  return findIdInMounts(isInPod);
}

// This check avoids a regular expression, because compiling one takes longer than reading the /proc files.
const isId = (text = '') => text.length === ID_LENGTH && Buffer.from(text, 'hex').length === ID_LENGTH / 2;

/**
 * Returns the container id that is deepest in the cgroup paths. A path can contain several ids, because a
 * Kubernetes node may itself run in a container.
 */
function findIdInCgroups(cgroups: string): string | undefined {
  const idsByDepth: string[] = [];
  for (const line of cgroups.split('\n')) {
    const segments = line.split('/');
    for (let depth = 1; depth < segments.length; depth++) {
      // A segment with an id looks like `<id>`, `docker-<id>.scope` or `…:cri-containerd:<id>`.
      const segment = (segments[depth] as string).replace('.scope', '');
      const suffix = segment.slice(-ID_LENGTH);
      // Skip the cgroup of conmon, the container monitor of Podman and CRI-O. Its name contains a container's
      // id, but its processes run on the host.
      if (isId(suffix) && !segment.includes('conmon-')) {
        idsByDepth[depth] = suffix;
      } else if (segments[1] === 'ecs' && segment.startsWith(`${segments[2]}-`)) {
        // On AWS Fargate, the path is `/ecs/<task id>/<task id>-<number>`, and the last segment is the
        // container's id.
        idsByDepth[depth] = segment;
      }
    }
  }
  return idsByDepth.at(-1);
}

/**
 * Finds the id in the paths of mounted files. This is needed in a cgroup namespace, the default with cgroup
 * v2, where the cgroup path is only `/`. A container runtime mounts files such as /etc/hostname from a host
 * directory that is named after the container.
 */
function findIdInMounts(isInPod: boolean): string | undefined {
  const mounts = readOrEmpty('/proc/self/mountinfo');
  const lines = mounts.split('\n');
  const findIdOfMount = (mountPoint: string) => {
    // The fourth field of a line is the file's path on the host, and the fifth is its mount point.
    const hostPath = lines.findLast((line) => line.includes(` ${mountPoint} `))?.split(' ')[3];
    return hostPath?.split('/').slice(-4).findLast(isId);
  };
  const hostnameId = findIdOfMount('/etc/hostname');
  const hasPodMounts = mounts.includes('/etc-hosts /etc/hosts ') || mounts.includes('/sandboxes/');
  if (!isInPod && !hasPodMounts) return findIdOfMount('/run/.containerenv') ?? hostnameId;
  // In a pod, /etc/hostname and /run/.containerenv come from the pod's sandbox, so their paths have the
  // sandbox's id and not this container's. Only the CRI-O runtime also mounts files from the container's own
  // directory. With other runtimes the id cannot be found.
  const isCrio = mounts.includes('/userdata/hostname ');
  if (!isCrio) return undefined;
  return [findIdOfMount('/run/secrets'), findIdOfMount('/etc/passwd')].find((id) => id && id !== hostnameId);
}

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}
