import { expect } from 'chai';
import fc from 'fast-check';
import { ConfigError } from '../../src/errors.js';
import { EgressPolicy, isPublicAddress } from '../../src/upstreams/egress.js';

const PUBLIC =
  '1.1.1.1 93.184.216.34 172.32.0.1 100.128.0.1 2606:4700::1111 ::ffff:1.1.1.1 64:ff9b::101:101';
const NOT_PUBLIC = {
  loopback: '127.0.0.1 127.255.0.9 ::1 0.0.0.0 0.1.2.3 ::',
  private: '10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1 100.64.0.1 fc00::1 fd00:ec2::254',
  'link-local and cloud': '169.254.169.254 fe80::1 fe80::1%eth0 168.63.129.16 100.100.100.200',
  reserved: '192.0.0.192 192.0.2.1 198.18.0.1 240.0.0.1 255.255.255.255 2001:db8::1 4000::1',
  multicast: '224.0.0.1 ff02::1',
  'wrapped private': '::ffff:127.0.0.1 ::ffff:a00:1 64:ff9b::a9fe:a9fe 64:ff9b:1::1 ::7f00:1',
  tunnelled: '2002:7f00:1::1 2001::1 ::ffff:0:7f00:1',
  malformed: 'example.com 1.1.1 0x01010101 16843009',
};

describe('the egress policy', () => {
  const allows = (entries: string[], address: string, port = 80, hostname = address) =>
    new EgressPolicy(entries).allows({ hostname, port, address });

  it('allows public addresses', () => {
    for (const address of PUBLIC.split(' ')) expect(allows([], address), address).to.equal(true);
  });

  for (const [kind, addresses] of Object.entries(NOT_PUBLIC)) {
    it(`refuses ${kind} addresses`, () => {
      for (const address of addresses.split(' ')) {
        expect(allows([], address), address).to.equal(false);
      }
    });
  }

  it('judges the mapped and NAT64 forms of any IPv4 address as that address', () => {
    const property = fc.property(fc.ipV4(), (address) => {
      const verdict = isPublicAddress(address);
      expect(isPublicAddress(`::ffff:${address}`)).to.equal(verdict);
      expect(isPublicAddress(`64:ff9b::${address}`)).to.equal(verdict);
    });
    fc.assert(property, { seed: 10, numRuns: 1000 });
  });

  it('allows a listed range, and nothing beside it', () => {
    const entries = [' 10.1.0.0/16', 'fd00::/8', ''];
    expect(allows(entries, '10.1.2.3')).to.equal(true);
    expect(allows(entries, '::ffff:10.1.2.3')).to.equal(true);
    expect(allows(entries, 'fd12::1')).to.equal(true);
    expect(allows(entries, '10.2.0.1')).to.equal(false);
    expect(allows(entries, 'fc00::1')).to.equal(false);
  });

  it('allows a listed name wherever it leads, but no other name that leads there', () => {
    expect(allows(['Agents.Internal'], '10.0.0.5', 80, 'agents.internal.')).to.equal(true);
    expect(allows(['agents.internal'], '10.0.0.5', 80, 'x.agents.internal')).to.equal(false);
    expect(allows(['agents.internal'], '10.0.0.5')).to.equal(false);
  });

  it('holds an entry with a port to that port', () => {
    const entries = ['127.0.0.1:80', '[::1]:9000', 'box:443'];
    expect(allows(entries, '127.0.0.1', 80, 'localhost')).to.equal(true);
    expect(allows(entries, '127.0.0.1', 6379)).to.equal(false);
    expect(allows(entries, '::1', 9000)).to.equal(true);
    expect(allows(entries, '::1', 80)).to.equal(false);
    expect(allows(entries, '10.0.0.5', 443, 'box')).to.equal(true);
    expect(allows(entries, '10.0.0.5', 80, 'box')).to.equal(false);
  });

  it('names an entry that it cannot read', () => {
    const bad =
      'http://box 10.0.0.0/33 10.0.0/8 box:0 box:70000 *.internal 8080 box/path a@b 1.2.3.999';
    for (const entry of bad.split(' ')) {
      expect(() => new EgressPolicy([entry]), entry).to.throw(ConfigError, `"${entry}"`);
    }
  });
});
