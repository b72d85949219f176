/**
 * `probewright/testing`: runs an app in a child process with Probewright enabled, and collects the spans,
 * metrics, log records and profiles that it exports. It works with any test runner.
 *
 * @module
 */
export type { ReceivedLog, ReceivedMetric, ReceivedSpan } from '../view/otlp-json.js';
export type { ReceivedFrame, ReceivedProfile, ReceivedSample } from '../view/otlp-profiles.js';
export { waterfall } from '../view/waterfall.js';
export { type AppOptions, type AppResult, type RunningApp, runApp, startApp } from './app.js';
export { type Receiver, startReceiver } from './receiver.js';
