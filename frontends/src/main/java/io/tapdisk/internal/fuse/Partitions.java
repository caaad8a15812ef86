package io.tapdisk.internal.fuse;

import io.tapdisk.internal.util.Log;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;

/** Makes partitions appear on a kernel that was built without the parsers for MBR and GPT. */
final class Partitions {
    private static final int BOOT_SIGNATURE = 510;

    private Partitions() {}

    /** The device works without them, so a failure is only a warning. */
    static void addIfMissed(LoopDevice device) {
        try {
            if (!exist(device)
                    && device.readFirstSector()
                            .filter(Partitions::hasBootSignature)
                            .isPresent()) {
                new ProcessBuilder("partx", "--add", device.node().toString())
                        .redirectOutput(ProcessBuilder.Redirect.DISCARD)
                        .redirectError(ProcessBuilder.Redirect.DISCARD)
                        .start()
                        .onExit()
                        .join();
            }
        } catch (IOException e) {
            Log.warn(device.node() + ": cannot look for partitions: " + e.getMessage());
        }
    }

    private static boolean exist(LoopDevice device) throws IOException {
        try (DirectoryStream<Path> partitions = Files.newDirectoryStream(device.description(), "loop*p*")) {
            return partitions.iterator().hasNext();
        }
    }

    private static boolean hasBootSignature(byte[] sector) {
        return sector[BOOT_SIGNATURE] == 0x55 && sector[BOOT_SIGNATURE + 1] == (byte) 0xAA;
    }
}
