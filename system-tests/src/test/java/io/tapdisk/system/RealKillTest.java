package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Effort;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.WireClient;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Kills the real daemon under a client that writes and flushes, and checks each sector once it has been started again. */
class RealKillTest {
    private static final int SECTORS = 64 << 11;
    private static final int LANES = 16;
    private static final int KILLS_PER_IMAGE = 5;

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private SectorHistory history;
    private int lastVersion;
    private int flushes;

    @Test
    void noFlushedWriteIsLost() {
        int images = Effort.of(3, 40);

        Effort.forSeeds(images, seed -> {
            Random random = new Random(seed);
            Files.write(sandbox.file("base.raw"), SectorHistory.stamped(0, SECTORS, -1));
            sandbox.run(seed % 2 == 0 ? "vhd-util create -n d.vhd -s 64" : "vhd-util snapshot -m -n d.vhd -p base.raw");
            history = new SectorHistory(SECTORS, seed % 2 == 0 ? SectorHistory.ZEROS : -1);
            for (int kill = 0; kill <= KILLS_PER_IMAGE; kill++) {
                serveUntilKilled(random, kill < KILLS_PER_IMAGE ? random.nextInt(20, 400) : 0);
            }
        });
        assertThat(flushes).isGreaterThan(images);
        System.out.printf("%d kills, after %d writes and %d flushes%n", images * KILLS_PER_IMAGE, lastVersion, flushes);
    }

    /** With no time to live, it only checks. */
    private void serveUntilKilled(Random random, int lifeMillis) throws IOException {
        // The killed daemon's lock lasts until the kernel has finished its writes.
        Process daemon = sandbox.shell("""
                while grep -q ":$(stat -c %i d.vhd) " /proc/locks; do sleep 0.05; done
                exec tapdisk2 -D -n vhd:d.vhd --nbd s
                """)
                .redirectError(ProcessBuilder.Redirect.INHERIT)
                .start();
        assertThat(daemon.inputReader().readLine()).startsWith("nbd+unix:");
        try (WireClient client = WireClient.connected(sandbox.file("s"))) {
            byte[] disk = ByteBuffer.allocate(SECTORS * 512)
                    .put(client.read(0, SECTORS * 256))
                    .put(client.read(SECTORS * 256L, SECTORS * 256))
                    .array();
            history.check(disk);
            history = SectorHistory.startingAt(disk);
            CompletableFuture.delayedExecutor(lifeMillis, TimeUnit.MILLISECONDS).execute(daemon::destroyForcibly);
            try {
                while (lifeMillis > 0) {
                    writeRound(client, random);
                }
            } catch (IOException killed) {
                assertThat(daemon.onExit().join().exitValue()).isEqualTo(128 + 9);
            }
        }
        daemon.onExit().join();
    }

    /** One write in each lane, all in flight at once, with a flush of the earlier rounds among them. */
    private void writeRound(WireClient client, Random random) throws IOException {
        boolean flushing = random.nextInt(3) == 0;
        Runnable flushed = history.flushStarted();
        int[][] ranges = new int[LANES][];
        for (int lane = 0; lane < LANES; lane++) {
            int first = lane * (SECTORS / LANES) + random.nextInt(SECTORS / LANES - 64);
            int count = random.nextInt(1, 64);
            ranges[lane] = new int[] {first, count};
            history.started(first, count, ++lastVersion);
            client.out.write(WireClient.request(0, 1, lane, first * 512L, count * 512));
            client.out.write(SectorHistory.stamped(first, count, lastVersion));
            if (flushing && lane == LANES / 2) {
                client.out.write(WireClient.request(0, 3, LANES, 0, 0));
            }
        }
        for (int replies = flushing ? LANES + 1 : LANES; replies > 0; replies--) {
            int lane = (int) client.successfulCookie();
            if (lane == LANES) {
                flushed.run();
                flushes++;
            } else {
                history.completed(ranges[lane][0], ranges[lane][1], false);
            }
        }
    }
}
