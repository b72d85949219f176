import assert from 'node:assert/strict';
import { profileSchema, profilesIn } from '../../support/profiles.js';
import { importSource } from '../../support/unit.js';

// The build defines this constant.
globalThis.PROBEWRIGHT_VERSION ??= '0.0.0';
const { encodeProfile } = await importSource('src/telemetry/otlp/profiles.ts');
const { protobufToJson } = await importSource('src/telemetry/otlp/json.ts');
const { readProfiles } = await importSource('src/view/otlp-profiles.ts');

const RESOURCE = { attributes: { 'service.name': 'shop', 'process.pid': 7 } };
const SPAN = { traceId: '0af7651916cd43dd8448eb211c80319c', spanId: 'b7ad6b7169203331' };
const MAIN = { functionName: 'main', file: '/app/main.js', line: 1, column: 1 };
const PRICE = { functionName: 'größe', file: '/app/price.js', line: 300, column: 17 };
const GC = { functionName: '(garbage collector)', file: '', line: 0, column: 0 };
const PROFILE = {
  startTimeMs: 1_700_000_000_250,
  durationMs: 10_000.5,
  sampleIntervalNs: 10_000_000,
  threadId: 0,
  frames: [MAIN, PRICE, GC, { ...MAIN, functionName: 'unused' }],
  samples: [
    { stack: [1, 0], count: 200, span: { ...SPAN, rootName: 'GET /orders/:id' } },
    { stack: [1, 0], count: 1 },
    { stack: [2], count: 3, span: SPAN },
  ],
};

const toJson = (profile) => JSON.parse(protobufToJson('profiles', encodeProfile(profile, RESOURCE)));
const samplesOf = (changes) => profilesIn(encodeProfile({ ...PROFILE, ...changes }, RESOURCE))[0].samples;

describe('the encoding of profiles', () => {
  it('gives each sample its stack, count, span, thread and root name', () => {
    const [{ startTime, ...profile }, ...others] = profilesIn(encodeProfile(PROFILE, RESOURCE));
    const attributes = { 'thread.id': 0 };
    assert.deepEqual(others, []);
    assert.ok(Math.abs(startTime - PROFILE.startTimeMs) < 0.001);
    assert.deepEqual(profile, {
      duration: 10_000.5,
      sampleInterval: 10,
      resource: RESOURCE.attributes,
      scope: 'probewright/profiler',
      samples: [
        {
          stack: [PRICE, MAIN],
          count: 200,
          ...SPAN,
          attributes: { ...attributes, 'probewright.root_span.name': 'GET /orders/:id' },
        },
        { stack: [PRICE, MAIN], count: 1, traceId: undefined, spanId: undefined, attributes },
        { stack: [GC], count: 3, ...SPAN, attributes },
      ],
    });
  });

  it('sums the samples whose frames are equal, and keeps apart two functions on one line', () => {
    const frames = [MAIN, { ...MAIN }, { ...MAIN, column: 40 }];
    const samples = samplesOf({ frames, samples: frames.map((_, index) => ({ stack: [index], count: 2 })) });
    assert.deepEqual(
      samples.map(({ stack, count }) => [stack[0].column, count]),
      [
        [1, 4],
        [40, 2],
      ],
    );
  });

  it('names an anonymous function, and accepts an empty stack', () => {
    const samples = samplesOf({
      frames: [{ ...GC, functionName: '' }],
      samples: [
        { stack: [0], count: 1 },
        { stack: [], count: 1 },
      ],
    });
    assert.deepEqual(
      samples.map(({ stack }) => stack),
      [[{ ...GC, functionName: '(anonymous)' }], []],
    );
  });

  it('links no span whose ids are invalid', () => {
    const spans = [
      { ...SPAN, traceId: '0'.repeat(32) },
      { ...SPAN, spanId: 'not hexadecimal!' },
    ];
    const samples = samplesOf({ samples: spans.map((span) => ({ stack: [0], count: 1, span })) });
    assert.deepEqual(
      samples.map(({ traceId, count }) => [traceId, count]),
      [[undefined, 2]],
    );
  });

  it("writes JSON with the schema's names and values, and hexadecimal ids", () => {
    const Request = profileSchema.lookupType('ExportProfilesServiceRequest');
    const json = toJson(PROFILE);
    assert.deepEqual(json.dictionary.linkTable, [{ traceId: '0'.repeat(32), spanId: '0'.repeat(16) }, SPAN]);
    json.dictionary.linkTable = json.dictionary.linkTable.map(({ traceId, spanId }) => ({
      traceId: Buffer.from(traceId, 'hex'),
      spanId: Buffer.from(spanId, 'hex'),
    }));
    const normalize = (message) => Request.toObject(message, { longs: String });
    assert.deepEqual(
      normalize(Request.fromObject(json)),
      normalize(Request.decode(encodeProfile(PROFILE, RESOURCE))),
    );
  });
});

describe('the local receiver of profiles', () => {
  /** Reads the JSON of `PROFILE` after `change(dictionary, profile)` has edited it. */
  function readChanged(change) {
    const json = toJson(PROFILE);
    change(json.dictionary, json.resourceProfiles[0].scopeProfiles[0].profiles[0]);
    return readProfiles(json);
  }

  it('reads from JSON what protobufjs reads from protobuf', () => {
    assert.deepEqual(readProfiles(toJson(PROFILE)), profilesIn(encodeProfile(PROFILE, RESOURCE)));
  });

  it('ignores other signals, and profiles that are not of CPU time', () => {
    assert.deepEqual(readProfiles({ resourceSpans: [] }), []);
    assert.deepEqual(
      readChanged(
        ({ stringTable }, { sampleType }) => (sampleType.typeStrindex = stringTable.push('heap') - 1),
      ),
      [],
    );
  });

  it('accepts the other shapes of a sample, and integers as strings', () => {
    const [{ samples }] = readChanged((_, profile) => {
      profile.samples = [{ stackIndex: '1', values: ['2', 3] }, { timestampsUnixNano: ['1', '2'] }];
    });
    assert.deepEqual(
      samples.map(({ stack, count }) => [stack, count]),
      [
        [[PRICE, MAIN], 5],
        [[], 2],
      ],
    );
  });

  const MALFORMED = {
    'a stack index beyond the table': [
      (_, { samples }) => (samples[0].stackIndex = 99),
      /outside its stackTable/,
    ],
    'a negative index': [
      (_, { samples }) => (samples[0].linkIndex = -1),
      /linkIndex is not a non-negative integer/,
    ],
    'a property name as an index': [
      ({ stackTable }) => (stackTable[1].locationIndices = ['length']),
      /not a non-negative integer/,
    ],
    'a missing table': [(dictionary) => delete dictionary.functionTable, /outside its functionTable/],
    'a table that is no list': [(dictionary) => (dictionary.stackTable = 'text'), /stackTable is not a list/],
    'a null entry': [({ locationTable }) => (locationTable[1] = null), /other than an object/],
    'a name that is no string': [
      ({ stringTable }) => (stringTable[stringTable.indexOf('main')] = {}),
      /other than a string/,
    ],
    'a count that is no number': [
      (_, { samples }) => (samples[0].values = ['NaN']),
      /values is not a non-negative integer/,
    ],
    'markup as an id': [
      ({ linkTable }) => (linkTable[1].spanId = '<img src=x id=1>'),
      /16 hexadecimal digits/,
    ],
    'a very deep stack': [
      ({ stackTable }) => (stackTable[1].locationIndices = Array(1025).fill(1)),
      /over 1024 frames/,
    ],
    'too many frames in all': [
      ({ stackTable }, profile) => {
        stackTable[1].locationIndices = Array(1000).fill(1);
        profile.samples = Array(10_001).fill({ stackIndex: 1, values: [1] });
      },
      /over 10000000 frames/,
    ],
  };
  for (const [title, [change, message]] of Object.entries(MALFORMED)) {
    it(`rejects ${title}`, () => assert.throws(() => readChanged(change), { message }));
  }
});
