import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isInstalled, temporaryFolder } from './machine.js';

/** PEM text, and the files that hold it. */
export interface Identity {
  cert: string;
  key: string;
  certFile: string;
  keyFile: string;
}

export interface Certificates {
  ca: string;
  caFile: string;
  /** Valid for localhost, 127.0.0.1 and ::1. */
  server: Identity;
  client: Identity;
}

const CONFIG = `
[req]
distinguished_name = name
[name]
[ca]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign
[server]
subjectAltName = DNS:localhost, IP:127.0.0.1, IP:::1
extendedKeyUsage = serverAuth, clientAuth
[client]
extendedKeyUsage = clientAuth
`;

/** `describe`, or `describe.skip` on a machine without openssl. */
export function describeWithOpenssl(title: string, suite: (this: Mocha.Suite) => void): void {
  (hasOpenssl() ? describe : describe.skip)(title, suite);
}

export function hasOpenssl(): boolean {
  return isInstalled('openssl', 'version');
}

/** A new throwaway authority with a server and a client certificate. No two calls trust each other. */
export function createCertificates(): Certificates {
  const folder = temporaryFolder();
  const openssl = (args: string) =>
    execFileSync('openssl', args.split(' '), { cwd: folder, stdio: 'pipe' });
  const request = (name: string, more: string) => {
    openssl(`ecparam -name prime256v1 -genkey -noout -out ${name}.key`);
    openssl(`req -new -config openssl.cnf -key ${name}.key -subj /CN=test-${name} ${more}`);
  };
  const issue = (name: string, serial: number): Identity => {
    request(name, `-out ${name}.csr`);
    openssl(
      `x509 -req -sha256 -in ${name}.csr -CA ca.crt -CAkey ca.key -set_serial ${serial} -days 2 ` +
        `-extfile openssl.cnf -extensions ${name} -out ${name}.crt`,
    );
    const [certFile, keyFile] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
    return {
      certFile,
      keyFile,
      cert: readFileSync(certFile, 'utf8'),
      key: readFileSync(keyFile, 'utf8'),
    };
  };

  writeFileSync(join(folder, 'openssl.cnf'), CONFIG);
  request('ca', '-x509 -sha256 -days 2 -extensions ca -out ca.crt');
  const caFile = join(folder, 'ca.crt');
  return {
    caFile,
    ca: readFileSync(caFile, 'utf8'),
    server: issue('server', 2),
    client: issue('client', 3),
  };
}
