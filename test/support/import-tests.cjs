// Mocha tries require() first. That loads a module as CommonJS, so a dynamic import() gets a second
// copy of it and `instanceof` fails; and if require() throws, its error hides the real one. Mocha
// awaits whatever require() returns, so this hands it the promise of an import instead.
const { pathToFileURL } = require('node:url');

require.extensions['.ts'] = (module, path) => {
  module.exports = import(pathToFileURL(path).href);
};
