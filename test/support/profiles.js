// Decodes OTLP profiles with protobufjs, and shares no code with the agent. The results of `run` have the
// same form in `profiles`, which the receiver of `probewright/testing` decodes from JSON.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import protobuf from 'protobufjs';

export const profileSchema = protobuf.loadSync(fileURLToPath(new URL('./profiles.proto', import.meta.url)));
const Request = profileSchema.lookupType('ExportProfilesServiceRequest');

const ZERO_VALUES = {
  mappingTable: { attributeIndices: [] },
  locationTable: { lines: [], attributeIndices: [] },
  functionTable: {},
  linkTable: { traceId: Buffer.alloc(16), spanId: Buffer.alloc(8) },
  stringTable: '',
  attributeTable: {},
  stackTable: { locationIndices: [] },
};

/**
 * Returns the profiles in a protobuf export, as `ReceivedProfile` objects. Asserts the rules of the format:
 * each table starts with its zero value, and has no duplicate and no unused entry.
 */
export function profilesIn(bytes) {
  const { resourceProfiles, dictionary } = Request.toObject(Request.decode(bytes), {
    longs: Number,
    arrays: true,
  });
  const used = new Set();
  const lookUp = (table, index = 0) => {
    assert.ok(index in dictionary[table], `${table} has no entry ${index}`);
    used.add(`${table} ${index}`);
    return dictionary[table][index];
  };
  const profiles = resourceProfiles.flatMap(({ resource, scopeProfiles }) =>
    scopeProfiles.flatMap(({ scope, profiles }) =>
      profiles.map((profile) => ({
        ...readProfile(profile, lookUp),
        resource: Object.fromEntries(resource.attributes.map(({ key, value }) => [key, plain(value)])),
        scope: scope.name,
      })),
    ),
  );
  for (const [table, zero] of Object.entries(ZERO_VALUES)) {
    const entries = dictionary[table];
    assert.deepEqual(entries[0], zero, `the first entry of ${table}`);
    assert.equal(
      new Set(entries.map((entry) => JSON.stringify(entry))).size,
      entries.length,
      `${table} has duplicates`,
    );
    for (let index = 1; index < entries.length; index++) {
      assert.ok(used.has(`${table} ${index}`), `entry ${index} of ${table} is unused`);
    }
  }
  return profiles;
}

/** The number of samples in `profiles` that `matches` accepts. */
export function countSamples(profiles, matches = () => true) {
  return profiles
    .flatMap(({ samples }) => samples.filter(matches))
    .reduce((sum, { count }) => sum + count, 0);
}

function readProfile(profile, lookUp) {
  const text = (index) => lookUp('stringTable', index);
  const describeType = ({ typeStrindex, unitStrindex }) => `${text(typeStrindex)}/${text(unitStrindex)}`;
  const readAttributes = ({ attributeIndices }) =>
    Object.fromEntries(
      attributeIndices
        .map((index) => lookUp('attributeTable', index))
        .map(({ keyStrindex, value }) => [text(keyStrindex), plain(value)]),
    );

  function readFrame(locationIndex) {
    const location = lookUp('locationTable', locationIndex);
    assert.deepEqual(readAttributes(location), { 'profile.frame.type': 'v8js' });
    assert.equal(location.lines.length, 1);
    const [{ functionIndex, line = 0, column = 0 }] = location.lines;
    const { nameStrindex, filenameStrindex, startLine = 0 } = lookUp('functionTable', functionIndex);
    assert.equal(startLine, line);
    return { functionName: text(nameStrindex), file: text(filenameStrindex), line, column };
  }

  const frames = new Map();
  const getFrame = (index) => frames.get(index) ?? frames.set(index, readFrame(index)).get(index);

  function readSample(sample) {
    assert.equal(sample.values.length, 1);
    const link = sample.linkIndex ? lookUp('linkTable', sample.linkIndex) : undefined;
    return {
      stack: lookUp('stackTable', sample.stackIndex).locationIndices.map(getFrame),
      count: sample.values[0],
      traceId: link?.traceId.toString('hex'),
      spanId: link?.spanId.toString('hex'),
      attributes: readAttributes(sample),
    };
  }

  assert.equal(describeType(profile.sampleType), 'samples/count');
  assert.equal(describeType(profile.periodType), 'cpu/nanoseconds');
  return {
    startTime: profile.timeUnixNano / 1e6,
    duration: profile.durationNano / 1e6,
    sampleInterval: profile.period / 1e6,
    samples: profile.samples.map(readSample),
  };
}

const plain = (value) => value.arrayValue?.values.map(plain) ?? Object.values(value)[0];
