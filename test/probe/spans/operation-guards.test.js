import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import sinon from 'sinon';
import { captureStderr } from '../../support/stderr.js';
import { importSource } from '../../support/unit.js';

const { Operation } = await importSource('src/probe/spans/operation.ts');

const SPAN_METHODS = ['addEvent', 'end', 'setAttribute', 'setAttributes', 'setStatus'];

function createOperation() {
  const span = Object.fromEntries(SPAN_METHODS.map((name) => [name, sinon.stub()]));
  span.isRecording = () => !span.end.called;
  return { span, operation: new Operation({ tracer: {} }, { span }) };
}

describe('an operation', () => {
  captureStderr();

  it("keeps a listener's exception from the app's emitter, and from the other end listeners", () => {
    const { operation, span } = createOperation();
    const emitter = new EventEmitter();
    const [throwing, later] = [sinon.stub().throws(), sinon.stub()];
    operation.listen(emitter, 'data', throwing);
    operation.onEnd(throwing);
    operation.onEnd(later);
    emitter.emit('data');
    operation.end();
    assert.deepEqual([throwing.callCount, later.callCount, span.end.callCount], [2, 1, 1]);
  });

  it('does not throw into the app when its span does', () => {
    const { operation, span } = createOperation();
    span.addEvent.throws();
    span.end.throws();
    operation.recordException(new Error('failed'));
    operation.end();
    assert.deepEqual([span.addEvent.called, operation.ended], [true, true]);
  });

  it("adds no listeners to the app's objects and records nothing once it has ended", () => {
    const { operation, span } = createOperation();
    operation.end();
    const emitter = new EventEmitter();
    const signal = { addEventListener: sinon.stub() };
    operation.listen(emitter, 'error', () => {});
    operation.onAbort(signal, () => {});
    span.isRecording = () => true;
    operation.recordException(new Error('late'));
    operation.fail({ error: new Error('late') });
    assert.deepEqual(
      [
        emitter.listenerCount('error'),
        signal.addEventListener.called,
        span.addEvent.called,
        span.setStatus.called,
      ],
      [0, false, false, false],
    );
  });
});
