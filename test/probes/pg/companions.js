// Tells scripts/test-versions.js which packages to install beside the version of pg under test. pg-cursor and
// pg-query-stream must be installed there, because they load files from the copy of pg that is beside them.
export default () => ({ 'pg-cursor': '^2', 'pg-query-stream': '^4' });
