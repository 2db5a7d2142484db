// Runs one firmware program that was built for wasm32: node wasm.mjs PROGRAM.wasm
import { readFileSync, writeSync } from "node:fs";

const host = {
  put: (byte) => writeSync(1, Uint8Array.of(byte)),
  exit: (success) => process.exit(success ? 0 : 1),
};
const { instance } = await WebAssembly.instantiate(readFileSync(process.argv[2]), { host });
instance.exports.start();
