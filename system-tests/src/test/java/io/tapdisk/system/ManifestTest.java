package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Images that other programs wrote read with their known hashes, and are left unchanged. */
class ManifestTest {
    /** It is refused only without its key. */
    private static final String ENCRYPTED = "vhd-encrypted-512";

    private static final Map<String, String> REFUSED = Map.of(
            ENCRYPTED,
            "the image is encrypted",
            "vhd-resize-interrupted",
            "a resize was interrupted",
            "public-dfvfs-windows-differential",
            "missing parent");

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    /** A row of the manifest. One too large to read whole has a hash of some ranges. */
    record Row(String name, String top, String type, String size, String hash, List<String> ranges) {
        static Row parse(String line) {
            String[] fields = line.split("\t", -1);
            Matcher partial =
                    Pattern.compile("ranges=(\\S+) .*ranges_sha256=(\\w+)").matcher(line);
            return partial.find()
                    ? new Row(
                            fields[0],
                            fields[1],
                            fields[2],
                            fields[3],
                            partial.group(2),
                            List.of(partial.group(1).split(",", -1)))
                    : new Row(fields[0], fields[1], fields[2], fields[3], fields[4], List.of("0+" + fields[3]));
        }

        String image() {
            return (type.equals("raw") ? "aio" : type) + ":" + top;
        }

        String arguments() {
            // A writer would repair its counts.
            return (name.endsWith("dirty") ? "-R -n " : "-n ")
                    + image()
                    + (name.equals(ENCRYPTED) ? " -E < *.key" : "");
        }

        @Override
        public String toString() {
            return name + "/" + top;
        }
    }

    static Stream<Row> rows() throws IOException {
        return Files.readAllLines(Needs.shared("images/MANIFEST.tsv")).stream()
                .map(Row::parse)
                .filter(row -> Set.of("vhd", "raw", "qcow", "qcow2").contains(row.type()));
    }

    static Stream<Row> readableRows() throws IOException {
        return rows().filter(row -> row.name().equals(ENCRYPTED) || !REFUSED.containsKey(row.name()));
    }

    /** A front end knows no format, so a few rows stand for the rest. */
    static Stream<Row> deviceRows() throws IOException {
        Set<String> names = Set.of("vhd-chain3", "vhd-fixed", "vhd-large", ENCRYPTED, "qcow2-chain-raw-base");
        return readableRows().filter(row -> names.contains(row.name()));
    }

    static Stream<Row> refusedRows() throws IOException {
        return rows().filter(row -> REFUSED.containsKey(row.name()));
    }

    @ParameterizedTest
    @MethodSource("readableRows")
    void readsOverNbd(Row row) {
        Needs.tools("nbdsh", "nbdinfo");
        sandbox.unpack(row.name());
        String before = fingerprint();
        String uri = sandbox.serveNbd(row.arguments());

        assertThat(sandbox.run("nbdinfo --size " + uri)).isEqualTo(row.size());
        assertThat(
                        hashOf(
                                row,
                                "nbdsh -u " + uri
                                        + " -c 'import sys; a, n = %s, %s' -c 'for o in range(a, a + n, 1 << 22): sys.stdout.buffer.write(h.pread(min(1 << 22, a + n - o), o))'"))
                .isEqualTo(row.hash());
        sandbox.stopAll();
        assertThat(fingerprint()).isEqualTo(before);
    }

    @ParameterizedTest
    @MethodSource("deviceRows")
    void readsAsABlockDevice(Row row) {
        sandbox.needsLoopDevices();
        sandbox.unpack(row.name());
        String device = sandbox.attach(row.arguments());

        assertThat(sandbox.run("blockdev --getsize64 " + device)).isEqualTo(row.size());
        assertThat(hashOf(row, "dd if=" + device + " bs=1M iflag=skip_bytes,count_bytes skip=%s count=%s status=none"))
                .isEqualTo(row.hash());
    }

    @ParameterizedTest
    @MethodSource("refusedRows")
    void isRefusedByName(Row row) {
        sandbox.unpack(row.name());
        Sandbox.Outcome outcome = sandbox.attempt("tapdisk2 --nbd s -n " + row.image());

        assertThat(outcome.status()).isNotZero();
        assertThat(outcome.err()).hasLineCount(1).contains(row.top(), REFUSED.get(row.name()));
    }

    private String hashOf(Row row, String reader) {
        String reads = row.ranges().stream()
                .map(range -> reader.formatted((Object[]) range.split("\\+", -1)))
                .collect(Collectors.joining("; "));
        return sandbox.run("{ " + reads + "; } | sha256sum | cut -c1-64");
    }

    private String fingerprint() {
        return sandbox.run("find . -type f -printf '%p %s %T@\\n' | sort");
    }
}
