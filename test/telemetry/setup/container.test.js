// No container runs here. The tests fake the files that the detector reads, in the formats that each runtime writes.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { hostname } from 'node:os';
import sinon from 'sinon';
import { run } from '../../support/run.js';
import { only } from '../../support/spans.js';
import { importSource } from '../../support/unit.js';

const { containerAttributes } = await importSource('src/telemetry/setup/container.ts');

const [OWN, OTHER, LAYER] = ['a1', 'b2', 'c3'].map((pair) => pair.repeat(32));
const POD = '2c48913c-b29f-11e7-9350-020968147796';
const NAMESPACE_FILE = '/var/run/secrets/kubernetes.io/serviceaccount/namespace';
const IN_POD = { KUBERNETES_SERVICE_HOST: '127.0.0.1' };

const mounts = (...pairs) =>
  [`600 500 0:50 / / rw - overlay overlay rw,upperdir=/var/lib/docker/overlay2/${LAYER}/diff`]
    .concat(
      pairs.map((pair, index) => `${601 + index} 600 8:1 ${pair} rw,relatime - ext4 /dev/sda1 rw`),
      '',
    )
    .join('\n');
const ofDocker = (id) => `/var/lib/docker/containers/${id}/hostname /etc/hostname`;
const ofStorage = (id, file, place) =>
  `/containers/storage/overlay-containers/${id}/userdata/${file} ${place}`;
const KUBELET = `/var/lib/kubelet/pods/${POD}/etc-hosts /etc/hosts`;
const CRIO_SANDBOX = [
  KUBELET,
  ofStorage(OTHER, 'hostname', '/etc/hostname'),
  ofStorage(OTHER, '.containerenv', '/run/.containerenv'),
];
const V2 = '0::/\n';

function oneSpan({ trace }) {
  trace.getTracer('app').startSpan('work').end();
}

/** The files that the detector reads, by path. `null` stands for a missing file. */
const systemFiles = ({ cgroup = V2, texts }) => ({
  '/proc/self/cgroup': cgroup,
  '/proc/self/mountinfo': mounts(),
  '/etc/hosts': '',
  [NAMESPACE_FILE]: null,
  ...texts,
});

async function detected({ cgroup, texts, env, files }) {
  const all = systemFiles({ cgroup, texts });
  const preload = `const fs = require('fs'), { readFileSync } = fs, texts = ${JSON.stringify(all)};
    fs.readFileSync = (path, ...rest) =>
      texts[path] ?? readFileSync(texts[path] === null ? __dirname + '/missing' : path, ...rest);`;
  const { spans } = await run(oneSpan, {
    imports: { '{ trace }': '@opentelemetry/api' },
    files: { 'files.cjs': preload, ...files },
    nodeArgs: ['--require', './files.cjs'],
    env: { KUBERNETES_SERVICE_HOST: undefined, ...env },
  });
  return Object.fromEntries(
    Object.entries(only(spans).resource).filter(([name]) => /^(container|k8s)\./.test(name)),
  );
}

/** Runs the detector in this process, with only the variables in `env`. */
function detectInProcess({ cgroup, texts, env = {} }) {
  const all = systemFiles({ cgroup, texts });
  const sandbox = sinon.createSandbox();
  try {
    sandbox.stub(process, 'env').value(env);
    sandbox.stub(fs, 'readFileSync').callsFake((path) => all[path] ?? assert.fail(`${path} is missing`));
    syncBuiltinESMExports();
    return containerAttributes();
  } finally {
    sandbox.restore();
    syncBuiltinESMExports();
  }
}

(process.platform === 'linux' ? describe : describe.skip)('the resource in a container', () => {
  for (const [place, id, cgroup, ...mounted] of [
    ['Docker, cgroup v1', OWN, `12:rdma:/\n11:memory:/docker/${OWN}\n0::/system.slice/containerd.service\n`],
    ["Docker, the host's cgroup namespace", OWN, `0::/system.slice/docker-${OWN}.scope\n`],
    ['Docker, cgroup v2', OWN, V2, ofDocker(OWN)],
    ['Podman, cgroup v1', OWN, `4:memory:/machine.slice/libpod-${OWN}.scope/container\n`],
    [
      "a pod of Podman's",
      OWN,
      V2,
      ofStorage(OTHER, 'hostname', '/etc/hostname'),
      ofStorage(OWN, '.containerenv', '/run/.containerenv'),
    ],
    [
      'containerd, cgroup v1',
      OWN,
      `3:cpu:/system.slice/containerd.service/kubepods-pod${POD}.slice:cri-containerd:${OWN}\n`,
    ],
    [
      'a node that is a container',
      OWN,
      `5:rdma:/docker/${OTHER}\n4:cpu:/docker/${OTHER}/kubepods/pod${POD}/${OWN}\n`,
    ],
    ['CRI-O, cgroup v1', OWN, `1:memory:/kubepods.slice/kubepods-pod${POD}.slice/crio-${OWN}.scope\n`],
    ['CRI-O, cgroup v2', OWN, V2, ...CRIO_SANDBOX, ofStorage(OWN, 'run/secrets', '/run/secrets')],
    ['Fargate', `${OWN.slice(32)}-2570`, `9:cpu:/ecs/${OWN.slice(32)}/${OWN.slice(32)}-2570\n`],
    ["CRI-O with only the sandbox's files", undefined, V2, ...CRIO_SANDBOX],
    [
      'containerd in a pod, cgroup v2',
      undefined,
      V2,
      KUBELET,
      `/io.containerd.grpc.v1.cri/sandboxes/${OTHER}/hostname /etc/hostname`,
    ],
    ['Docker in a pod, cgroup v2', undefined, V2, KUBELET, ofDocker(OTHER)],
    [
      'a host that runs containers',
      undefined,
      V2,
      `/ /var/lib/docker/containers/${OTHER}/mounts/shm`,
      `/containers/${OTHER}/hostname /mnt/hostname`,
    ],
    ["a container's monitor on the host", undefined, `0::/machine.slice/libpod-conmon-${OTHER}.scope\n`],
  ]) {
    it(`has ${id ? "the container's" : 'no'} id under ${place}`, () => {
      assert.deepEqual(
        detectInProcess({ cgroup, texts: { '/proc/self/mountinfo': mounts(...mounted) } }),
        id ? { 'container.id': id } : {},
      );
    });
  }

  const texts = { [NAMESPACE_FILE]: 'sales\n' };
  const cgroup = `1:cpu:/docker/${OWN}\n`;

  it("takes the pod's name from the hostname, and its namespace from the service account", () => {
    assert.deepEqual(detectInProcess({ env: IN_POD, texts }), {
      'k8s.pod.name': hostname(),
      'k8s.namespace.name': 'sales',
    });
  });

  it('prefers variables, and heeds them only in a pod', () => {
    const env = { POD_NAME: 'shop-0', POD_NAMESPACE: 'staging' };
    assert.deepEqual(detectInProcess({ env: { ...IN_POD, ...env }, texts }), {
      'k8s.pod.name': 'shop-0',
      'k8s.namespace.name': 'staging',
    });
    assert.deepEqual(detectInProcess({ env, texts }), {});
  });

  it("does not take the node's name for the pod's", () => {
    const hosts = { '/etc/hosts': '# Kubernetes-managed hosts file (host network).\n' };
    assert.deepEqual(detectInProcess({ env: IN_POD, texts: hosts }), {});
  });

  it('gives way to OTEL_RESOURCE_ATTRIBUTES', async () => {
    const env = { ...IN_POD, OTEL_RESOURCE_ATTRIBUTES: 'container.id=mine,k8s.pod.name=own' };
    assert.deepEqual(await detected({ cgroup, env, texts }), {
      'container.id': 'mine',
      'k8s.pod.name': 'own',
      'k8s.namespace.name': 'sales',
    });
  });

  it('follows OTEL_NODE_RESOURCE_DETECTORS, with no package installed', async () => {
    const under = (names) => detected({ cgroup, env: { OTEL_NODE_RESOURCE_DETECTORS: names } });
    assert.deepEqual(await Promise.all(['container', 'all', 'host'].map(under)), [
      { 'container.id': OWN },
      { 'container.id': OWN },
      {},
    ]);
  });

  it('is detected under OTEL_CONFIG_FILE if the file lists the detector, below its attributes', async () => {
    const under = (resource) =>
      detected({
        cgroup,
        texts,
        env: { ...IN_POD, OTEL_CONFIG_FILE: 'sdk.yml' },
        files: {
          'sdk.yml': `file_format: "1.0"
resource: ${resource}
tracer_provider:
  processors:
    - batch:
        exporter:
          otlp_http:
            encoding: json
            endpoint: \${OTEL_EXPORTER_OTLP_ENDPOINT}/v1/traces`,
        },
      });
    assert.deepEqual(await under('{}'), {});
    assert.deepEqual(
      await under(
        '{ attributes_list: k8s.pod.name=own, detection/development: { detectors: [{ container: }] } }',
      ),
      { 'container.id': OWN, 'k8s.pod.name': 'own', 'k8s.namespace.name': 'sales' },
    );
  });
});
