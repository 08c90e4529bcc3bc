// Read a trip log by its index, as Foxglove and Lichtblick do, and print what was found as JSON.
import { readFileSync } from "node:fs";
import { McapIndexedReader } from "@mcap/core";
import { decompress } from "fzstd";

const bytes = readFileSync(process.argv[2]);
const reader = await McapIndexedReader.Initialize({
  readable: {
    size: async () => BigInt(bytes.length),
    read: async (offset, size) => bytes.subarray(Number(offset), Number(offset + size)),
  },
  decompressHandlers: { zstd: (data, size) => decompress(data, new Uint8Array(Number(size))) },
});

async function count(options) {
  const counts = {};
  for await (const message of reader.readMessages({ validateCrcs: true, ...options })) {
    const { topic } = reader.channelsById.get(message.channelId);
    JSON.parse(Buffer.from(message.data).toString());
    counts[topic] = (counts[topic] ?? 0) + 1;
  }
  return counts;
}

const { messageCount, messageStartTime, messageEndTime } = reader.statistics;
const attachments = [];
for await (const { name } of reader.readAttachments()) attachments.push(name);
const metadata = [];
for await (const { name } of reader.readMetadata()) metadata.push(name);
const middle = (messageStartTime + messageEndTime) / 2n;
console.log(JSON.stringify({
  stated: Number(messageCount),
  all: await count({}),
  second_half: await count({ startTime: middle, topics: ["/screen"] }),
  attachments,
  metadata,
}));
