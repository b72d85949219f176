import { compareAgents } from './agents.js';
import { formatBundled, measureBundled } from './bundled.js';
import { formatDiagnostics } from './diagnostics/report.js';
import { measureDiagnostics } from './diagnostics/suite.js';
import { formatGraph } from './graph/report.js';
import { measureGraph } from './graph/suite.js';
import { formatJit, measureJit } from './jit.js';
import { formatProfile, measureProfile } from './profile.js';
import { formatAgents } from './report.js';
import { formatRewriting } from './rewriting/report.js';
import { measureRewriting } from './rewriting/suite.js';

/** `measure` returns plain data, which `format` turns into Markdown. */
export const suites = [
  { id: 'agents', needsPeers: true, measure: compareAgents, format: formatAgents },
  { id: 'profile', needsPeers: true, measure: measureProfile, format: formatProfile },
  { id: 'jit', needsPeers: true, measure: measureJit, format: formatJit },
  { id: 'diagnostics', needsPeers: true, measure: measureDiagnostics, format: formatDiagnostics },
  { id: 'bundled', needsPeers: false, measure: measureBundled, format: formatBundled },
  { id: 'rewriting', needsPeers: false, measure: measureRewriting, format: formatRewriting },
  { id: 'graph', needsPeers: false, measure: measureGraph, format: formatGraph },
];
