// Projects a made-up town, with nothing of cohortcast but its .proto file.
// Usage: node client.js [HOST:PORT]
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { tableFromIPC, tableFromJSON, tableToIPC } from "apache-arrow";

const proto = new URL("../../proto/cohortcast_proto/v1/projection.proto", import.meta.url);
const definition = loadSync(fileURLToPath(proto), { keepCase: true, longs: Number });
const { ProjectionService } = grpc.loadPackageDefinition(definition).cohortcast.v1;
const address = process.argv[2] ?? "127.0.0.1:50051";
const service = new ProjectionService(address, grpc.credentials.createInsecure());

const people = ["female", "male"].flatMap((sex) =>
  Array.from({ length: 17 }, (_, group) => ({ sex, age: 5 * group, population: 1000 - 50 * group })),
);
const projection = {
  start: 2025,
  end: 2050,
  base: { population: { table: "people" } },
  fertility: { tfr: { by_year: { values: { 2025: 2.4, 2050: 1.9 } } } },
  mortality: { e0: { number: 75 } },
  uncertainty: { draws: 1000 },
  output: { tables: ["intervals"], years: [2025, 2050] },
};

const call = service.Project();
call.write({ header: { projection, table_rows: { people: people.length } } });
call.write({ chunks: [{ table: "people", arrow: tableToIPC(tableFromJSON(people), "stream") }] });
call.end();

const rows = [];
let summary;
for await (const response of call) {
  for (const warning of response.warnings ?? []) console.warn(warning);
  for (const chunk of response.batches ?? []) rows.push(...tableFromIPC(chunk.arrow));
  summary = response.summary ?? summary;
}
if (summary?.table_rows.intervals !== rows.length) throw new Error("The result is not whole.");
for (const { year, median, lo80, hi80 } of rows) {
  console.log(`${year}: ${Math.round(median)} (80%: ${Math.round(lo80)} to ${Math.round(hi80)})`);
}
service.close();
