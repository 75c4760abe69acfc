export const GIB = 1 << 30;
const CHUNK = 64 << 10;

/** 1 GiB in new, filled chunks, so that any that are kept take up memory. */
export function gibibyte(): ReadableStream<Uint8Array> {
  let left = GIB / CHUNK;
  return new ReadableStream({
    pull(stream) {
      if (left--) stream.enqueue(new Uint8Array(CHUNK).fill(1));
      else stream.close();
    },
  });
}

export async function count(stream: ReadableStream<Uint8Array>) {
  let bytes = 0;
  for await (const chunk of stream) bytes += chunk.length;
  return bytes;
}
