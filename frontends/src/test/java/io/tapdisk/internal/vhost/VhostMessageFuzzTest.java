package io.tapdisk.internal.vhost;

import static io.tapdisk.internal.vhost.VirtqueueFuzzTest.likely;
import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Fuzzer;
import io.tapdisk.testing.HeapDriver;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

/** Any messages and descriptors, on a real socket. When the VMM has gone, the server must have let go of all that it sent. */
public class VhostMessageFuzzTest {
    private static final int RAM_BYTES = 16 << 10;

    /** The requests of a start, in order, and then the others. */
    private static final int[] REQUESTS = {
        16, 2, 5, 31, 32, 8, 10, 9, 13, 14, 12, 18, 24, 37, 38, 21, 11, 1, 15, 17, 36, 25, 4
    };

    private static DiskClient client;
    private static Path path;

    @Test
    void noMessageBreaksUs() throws IOException {
        Fuzzer.run(VhostMessageFuzzTest.class, 300, 1000);
    }

    public static void fuzzerInitialize() throws IOException {
        client = DiskClient.real("heap:x", false, new HeapDriver(64 << 10));
        path = Files.createTempDirectory("vhost").resolve("s");
    }

    public static void fuzzerTearDown() throws IOException {
        Files.deleteIfExists(path);
        Files.delete(path.getParent());
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) throws DiskException {
        EventLoop loop = client.disk().loop();
        long descriptorsBefore = countSharedFiles();
        Server server = new Server(UnixSockets.listen(path), client.disk(), new byte[0], _ -> {});
        try (Ram ram = new Ram(0, RAM_BYTES);
                Ring ring = new Ring(ram, 8);
                Vmm vmm = new Vmm(path)) {
            ring.start(Ring.OUT, 0, ring.out(new byte[512]));
            for (int step = 0; step < 64 && input.remainingBytes() > 0; step++) {
                int request = (int) likely(
                        input,
                        input.consumeInt(0, 7) == 7 ? input.pickValue(REQUESTS) : REQUESTS[step % REQUESTS.length]);
                byte[] payload = Vmm.longs(Arrays.stream(soundPayload(request, ram, ring))
                        .map(field -> likely(input, field))
                        .toArray());
                byte[] message = Vmm.encode(
                        request,
                        (int) likely(input, 9),
                        Arrays.copyOf(payload, (int) likely(input, payload.length) & 0xff));
                int sound = request == 5 || request == 32 || request == 37 || request == 21 ? ram.fd : ring.kick;
                int count = sound == ram.fd || (request >= 12 && request <= 14) ? 1 : 0;
                int[] descriptors = new int[(int) likely(input, count) & 63];
                Arrays.fill(
                        descriptors,
                        request == 13 || request == 14 ? ring.call : likely(input, 0) == 0 ? sound : ram.fd);
                UnixSockets.send(
                        vmm.socket, Arrays.copyOf(message, (int) likely(input, message.length) & 0x1ff), descriptors);
                loop.defer(() -> {});
                loop.turn();
            }
        }
        CompletableFuture<Server> ended = server.stop();
        loop.runUntil(() -> ended.isDone() && loop.isIdle());
        assertThat(countSharedFiles()).isEqualTo(descriptorsBefore);
    }

    private static long[] soundPayload(int request, Ram ram, Ring ring) {
        return switch (request) {
            case 16 -> new long[] {-1};
            case 2 -> new long[] {Vmm.PLAIN};
            case 5, 37, 38 -> new long[] {1, 0, RAM_BYTES, ram.at(0), 0};
            case 31, 32 -> new long[] {4096, 8192, 1 | 8 << 16};
            case 8 -> new long[] {Vmm.pair(0, 8)};
            case 9 -> new long[] {0, ring.table, ring.used, ring.available, 0};
            case 18 -> new long[] {Vmm.pair(0, 1)};
            case 24 -> new long[] {Vmm.pair(0, 12), 0, 0};
            default -> new long[] {0};
        };
    }

    /** Jazzer opens files of its own now and then, but none of these kinds. */
    private static long countSharedFiles() {
        return Arrays.stream(new File("/proc/self/fd").listFiles())
                .filter(link -> {
                    try {
                        return Files.readSymbolicLink(link.toPath())
                                .toString()
                                .matches("socket:.*|.*eventfd.*|/memfd:.*");
                    } catch (IOException closed) {
                        return false;
                    }
                })
                .count();
    }
}
