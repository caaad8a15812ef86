package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.qcow.edit.NewQcow1;
import io.tapdisk.internal.qcow.edit.NewQcow2;
import io.tapdisk.internal.qcow.edit.NewQcow2.Preallocation;
import io.tapdisk.internal.qcow.edit.Packer;
import io.tapdisk.internal.qcow.edit.QcowEditor;
import io.tapdisk.internal.qcow.edit.Snapshots;
import io.tapdisk.internal.qcow.format.Backing;
import io.tapdisk.internal.qcow.format.Compression;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Effort;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The same work through us and through QEMU gives the same disk, in files that each finds clean. */
class AgainstQemuTest {
    private static final int BYTES = (2 << 20) + (300 << 10) + 1536;

    private Folder folder;

    @BeforeEach
    void enter(@TempDir Path path) throws IOException {
        folder = new Folder(path);
        byte[] base = new byte[BYTES - 5120];
        Random random = new Random(1);
        for (int index = 0; index < base.length; index++) {
            base[index] = (byte) (index / 300_000 % 2 == 0 ? 1 + random.nextInt(3) : random.nextInt());
        }
        Files.write(path.resolve("base"), base);
    }

    /** Applies random changes to our image, and the same to QEMU's. */
    private void change(String ours, String theirs, boolean mayDiscard, Random random) throws IOException {
        StringBuilder script = new StringBuilder();
        try (DiskClient client = folder.open("qcow:" + ours, false)) {
            int sectors = (int) (client.disk().size() / 512);
            for (int step = 0; step < 40; step++) {
                int count = 1 + random.nextInt(1 << random.nextInt(11));
                long offset = 512L * (step == 0 ? sectors - count : random.nextInt(sectors - count));
                int choice = random.nextInt(mayDiscard ? 7 : 6);
                // QEMU never discards a last cluster that is short.
                choice = choice == 6 && step == 0 ? 0 : choice;
                DiskClient.Call call = choice < 4
                        ? DiskClient.writing(offset, DiskClient.filled(count * 512, step + 1))
                        : DiskClient.asking(
                                choice == 6 ? Request.Kind.DISCARD : Request.Kind.WRITE_ZEROES, offset, count * 512L);
                call.mayDeallocate(choice == 5);
                client.run(call);
                String command = choice < 4
                        ? "write -P " + (step + 1)
                        : List.of("write -z", "write -z -u", "discard").get(choice - 4);
                script.append(" -c '%s -q %d %d'".formatted(command, offset, count * 512));
            }
        }
        folder.run("qemu-io -t unsafe -d unmap" + script + " " + theirs);
    }

    private void requireSame() throws IOException {
        folder.requireClean("ours");
        folder.requireClean("theirs");
        folder.run("qemu-img compare ours theirs");
        assertThat(Arrays.mismatch(folder.read("qcow:theirs"), folder.readThroughQemu("ours")))
                .isEqualTo(-1);
    }

    static Stream<String> matrix() {
        Stream<String> qcow2 = Stream.of(
                "compat=1.1",
                "compat=0.10",
                "compat=0.10,cluster_size=512",
                "cluster_size=512,refcount_bits=64",
                "cluster_size=1k,refcount_bits=1",
                "cluster_size=4k,refcount_bits=2",
                "cluster_size=8k,refcount_bits=4",
                "cluster_size=16k,refcount_bits=8,extended_l2=on",
                "cluster_size=256k,refcount_bits=32,compression_type=zstd",
                "extended_l2=on,compression_type=zstd",
                "cluster_size=2M",
                "cluster_size=2M,extended_l2=on",
                "lazy_refcounts=on");
        return Stream.concat(Stream.of("qcow"), qcow2.map(options -> "qcow2 -o " + options));
    }

    @ParameterizedTest
    @MethodSource("matrix")
    void randomChanges(String format) {
        Effort.forSeeds(Effort.of(1, 20), seed -> {
            Random random = new Random(seed * 31 + format.hashCode());
            boolean isOld = format.equals("qcow") || format.contains("0.10");
            for (String start : List.of(
                    "create -f %s theirs " + BYTES,
                    "create -f %s -b base -F raw theirs " + BYTES,
                    "convert -c -f raw -O %s base theirs")) {
                // QEMU 7 reports a failure after it has compressed version 1.
                folder.run("qemu-img " + start.formatted(format) + (format.equals("qcow") ? " || true" : "")
                        + "; cp theirs ours");
                // There QEMU ignores a discard, or brings the backing file's data back.
                boolean mayDiscard = !format.equals("qcow") && !(isOld && start.contains("-b"));
                change("ours", "theirs", mayDiscard, random);
                requireSame();
                // Each goes on with what the other has written.
                change("theirs", "ours", mayDiscard, random);
                requireSame();
            }
        });
    }

    @ParameterizedTest
    @ValueSource(
            strings = {"compat=1.1", "compat=0.10,cluster_size=512", "cluster_size=16k,extended_l2=on,refcount_bits=8"})
    void internalSnapshots(String options) throws IOException {
        Random random = new Random(options.hashCode());
        folder.run("qemu-img convert -c -f raw -O qcow2 -o " + options + " base theirs; cp theirs ours");
        Map<String, byte[]> states = new HashMap<>();
        for (String step : List.of("-c a", "-c b", "-a a", "-c c", "-d b", "-a c", "-d a")) {
            String name = step.substring(3);
            change("ours", "theirs", true, random);
            folder.run("qemu-img snapshot " + step + " theirs");
            switch (step.charAt(1)) {
                case 'c' -> {
                    states.put(name, folder.read("qcow2:ours"));
                    folder.edit("ours", file -> Snapshots.create(file, name, Instant.now()));
                }
                case 'a' -> folder.edit("ours", file -> Snapshots.apply(file, name));
                default -> {
                    states.remove(name);
                    folder.edit("ours", file -> Snapshots.delete(file, name));
                }
            }
            requireSame();
            for (Map.Entry<String, byte[]> state : states.entrySet()) {
                assertThat(Arrays.mismatch(
                                folder.readThroughQemu("-l snapshot.name=" + state.getKey() + " ours"),
                                state.getValue()))
                        .isEqualTo(-1);
                assertThat(Arrays.mismatch(
                                folder.read("qcow2-snapshot:theirs", new QcowDriver.OfSnapshot(state.getKey())),
                                state.getValue()))
                        .isEqualTo(-1);
            }
            folder.run("mv ours other; mv theirs ours; mv other theirs");
        }
    }

    static Stream<Storage.Content> ourImages() throws DiskException {
        Optional<Backing> base = Optional.of(Backing.of("base", "aio"));
        Optional<Backing> none = Optional.empty();
        return Stream.of(
                new NewQcow1(BYTES, none, false),
                new NewQcow1(BYTES, none, true),
                new NewQcow1(BYTES, base, false),
                NewQcow2.of(BYTES, base),
                new NewQcow2(BYTES, base, 2, 512, 16, false, false, Compression.ZLIB, Preallocation.OFF),
                new NewQcow2(BYTES, none, 3, 4096, 1, false, true, Compression.ZSTD, Preallocation.OFF),
                new NewQcow2(BYTES, none, 3, 32768, 2, true, false, Compression.ZSTD, Preallocation.OFF),
                new NewQcow2(BYTES, none, 3, 512, 64, false, false, Compression.ZLIB, Preallocation.METADATA),
                new NewQcow2(BYTES, base, 3, 16384, 16, true, false, Compression.ZLIB, Preallocation.FALLOC),
                new NewQcow2(BYTES, none, 3, 65536, 16, false, false, Compression.ZLIB, Preallocation.FULL));
    }

    @ParameterizedTest
    @MethodSource("ourImages")
    void whatWeCreateCompressAndGrow(Storage.Content content) throws IOException {
        folder.create("ours", content);
        folder.requireClean("ours");
        byte[] expected = folder.readThroughQemu("ours");
        if (!(content instanceof NewQcow2 made) || made.preallocation() == Preallocation.OFF) {
            byte[] packed = Arrays.copyOf(Files.readAllBytes(folder.path().resolve("base")), BYTES / 2);
            folder.edit("ours", file -> {
                Packer packer = new Packer(file);
                int cluster = packer.clusterBytes();
                for (int offset = 0; offset + 2 * cluster < packed.length; offset += cluster) {
                    System.arraycopy(packed, offset + 5, expected, offset, cluster);
                    packer.add(offset, packer.compress(Arrays.copyOfRange(expected, offset, offset + cluster)));
                }
                packer.finish();
            });
        }
        assertThat(Arrays.mismatch(folder.readThroughQemu("ours"), expected)).isEqualTo(-1);
        folder.run("cp ours theirs");
        change("ours", "theirs", false, new Random(1));
        requireSame();

        folder.edit("ours", file -> new QcowEditor().grow(file, 3L << 30, LinuxStorage.blocking()));
        folder.requireClean("ours");
        assertThat(folder.run("qemu-img compare ours theirs; qemu-img info ours"))
                .contains("3 GiB");
    }

    @ParameterizedTest
    @ValueSource(strings = {"qcow", "qcow2"})
    void theLastSectorOfFourTebibytes(String format) throws IOException {
        long last = (4L << 40) - 512;
        folder.run("qemu-img create -f %s big 4T; qemu-io -c 'write -P 5 %d 512' big"
                .formatted(format, last - (1L << 41)));
        try (DiskClient client = folder.open(format + ":big", false)) {
            client.write(last, DiskClient.filled(512, 9));
        }
        try (DiskClient client = folder.open(format + ":big", true)) {
            assertThat(client.read(last, 512)).containsOnly(9);
            assertThat(client.read(last - (1L << 41), 512)).containsOnly(5);
        }
        folder.run("qemu-io -c 'read -P 9 %d 512' -c 'read -P 0 %d 512' big".formatted(last, last - 512));
        folder.requireClean("big");
    }

    @Test
    void refcountsThatQemuLeftDirtyAreRebuiltByAWriterAndLeftByAReader() throws IOException {
        folder.run("""
                qemu-img create -f qcow2 -o lazy_refcounts=on,cluster_size=512 ours 8M
                qemu-io -c 'write -P 3 0 1M' -c flush -c 'sigraise 9' ours || true
                cp ours before""");
        assertThat(folder.run("qemu-img info ours"))
                .doesNotContain("cleanly shut down: yes")
                .contains("cleanly shut down: no");
        assertThat(Arrays.copyOf(folder.read("qcow2:ours"), 1 << 20)).containsOnly(3);
        folder.run("cmp ours before");
        try (DiskClient client = folder.open("qcow2:ours", false)) {
            client.write(2 << 20, DiskClient.filled(1 << 20, 4));
        }
        folder.requireClean("ours");
        assertThat(folder.run("qemu-io -r -c 'read -P 3 0 1M' -c 'read -P 4 2M 1M' ours; qemu-img info ours"))
                .doesNotContain("cleanly");
    }

    @Test
    void aWriteMarksTheBitmapsThatTrackItAsStaleAndAResizeAll() throws IOException {
        folder.run("""
                qemu-img create -f qcow2 ours 8M
                qemu-img bitmap --add ours tracking; qemu-img bitmap --add ours old
                qemu-io -c 'write 0 64k' ours; qemu-img bitmap --disable ours old""");
        String stale = "qemu-img info ours | grep -c in-use || true";
        try (DiskClient client = folder.open("qcow2:ours", false)) {
            client.readAll();
        }
        assertThat(folder.run(stale)).isEqualTo("0");
        try (DiskClient client = folder.open("qcow2:ours", false)) {
            client.write(0, new byte[512]);
        }
        assertThat(folder.run(stale)).isEqualTo("1");
        folder.requireClean("ours");
        folder.edit("ours", file -> new QcowEditor().grow(file, 1L << 40, LinuxStorage.blocking()));
        assertThat(folder.run(stale)).isEqualTo("2");
        folder.requireClean("ours");
    }

    @Test
    void aRelinkThroughALinkHoldsUnderTheRealName() throws IOException {
        folder.run("mkdir -p vm/links; qemu-img create -f qcow2 -b base -F raw leaf; ln -s ../../leaf vm/links/disk");
        ImageName base = new ImageName("aio", folder.path().resolve("base").toString());
        folder.edit("vm/links/disk", file -> new QcowEditor().relink(file, base, LinuxStorage.blocking()));
        assertThat(folder.run("qemu-img compare leaf vm/links/disk")).contains("identical");
    }

    @Test
    void anEmptyImageAndAChecksumAreXens() throws IOException {
        folder.run("cd '%s'; zcat qcow1-xen-empty/*.gz >$OLDPWD/empty; zcat qcow1-xen-sparse/*.gz >$OLDPWD/used"
                .formatted(Needs.shared("images")));
        folder.edit(
                "empty",
                file -> folder.create("ours", new NewQcow1(QcowFile.read(file).size(), Optional.empty(), false)));
        folder.run("cmp empty ours");
        folder.edit("used", file -> {
            Qcow1File used = (Qcow1File) QcowFile.read(file);
            assertThat(Qcow1File.Xen.checksumOf(used.readL1()))
                    .isEqualTo(used.xen().orElseThrow().checksum());
        });
    }

    @Test
    void discardedSpaceGoesBackToTheHostAndIsUsedAgain() throws IOException {
        folder.run("qemu-img create -f qcow2 ours 64M");
        for (int round = 0; round < 4; round++) {
            try (DiskClient client = folder.open("qcow2:ours", false)) {
                client.write(round * (16L << 20), DiskClient.filled(16 << 20, 1));
                client.run(DiskClient.asking(Request.Kind.DISCARD, 0, 64 << 20));
            }
        }
        assertThat(Long.parseLong(folder.run("du -k ours | cut -f1"))).isLessThan(1024);
        assertThat(Files.size(folder.path().resolve("ours"))).isLessThan(20 << 20);
        folder.requireClean("ours");
    }
}
