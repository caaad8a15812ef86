package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Images, and neighbours, that are not trusted. */
@WithoutDevices
class StrangersTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @ParameterizedTest
    @ValueSource(
            strings = {
                "vhd-util snapshot -m -n box/in.vhd -p secret",
                "vhd-util snapshot -m -n box/in.vhd -p box2/secret",
                "vhd-util snapshot -n box/in.vhd -p secret.vhd",
                "cp secret box/p; vhd-util snapshot -m -n box/in.vhd -p box/p; ln -sf ../secret box/p",
                "vhd-util snapshot -m -n box/mid.vhd -p secret; vhd-util snapshot -e -n box/in.vhd -p box/mid.vhd"
            })
    void aParentOutsideTheFolderIsRefused(String preparation) throws IOException {
        sandbox.run("mkdir box box2; truncate -s 2M secret box2/secret");
        sandbox.prepareVhds("create -n secret.vhd -s 2");
        try (WarmTools tools = new WarmTools(sandbox)) {
            Arrays.stream(preparation.split("; ", -1)).forEach(tools::outputOf);

            // "command" has the real launcher run, which is what can start a daemon.
            for (String command : List.of(
                    "tapdisk2 --nbd s -n vhd:box/in.vhd",
                    "command tap-ctl create -a vhd:box/in.vhd",
                    "vhd-util snapshot -e -n new.vhd -p box/in.vhd",
                    "vhd-util query -p -n box/in.vhd")) {
                WarmTools.Result result = tools.run(command + " --confine box");

                assertThat(result.err())
                        .as(command)
                        .hasLineCount(1)
                        .contains("secret", "is outside " + sandbox.file("box"));
                assertThat(result.status()).isEqualTo(Errno.EACCES);
            }
        }
        assertThat(sandbox.processes()).isEmpty();
    }

    @Test
    void parentsInsideWorkAndTheRuleOutlastsAPause() {
        sandbox.run("""
                mkdir -p box/deep; ln -s box link; truncate -s 2M secret box/deep/base
                vhd-util snapshot -m -n leaf.vhd -p box/deep/base; vhd-util snapshot -m -n evil.vhd -p secret
                tapdisk2 -n vhd:leaf.vhd --nbd s --confine link; tap-ctl pause -d s
                """);

        assertThat(sandbox.attempt("tap-ctl unpause -d s -a vhd:evil.vhd").status())
                .isEqualTo(Errno.EACCES);
        assertThat(sandbox.run("tap-ctl unpause -d s; tap-ctl list")).contains("state=0 ");
        assertThat(sandbox.attempt("tap-ctl snapshot -d s -n box/new.vhd").err())
                .contains("leaf.vhd: is outside");
        assertThat(sandbox.attempt("ln -s ../secret box/leaf; tapdisk2 -n aio:link/leaf --nbd t --confine box")
                        .err())
                .contains("is outside");
        assertThat(sandbox.attempt("tapdisk2 -n vhd:evil.vhd --nbd t --confine absent")
                        .err())
                .contains("--confine absent: No such file");
    }

    @Test
    void whateverTheUmaskNothingOfADaemonIsOpenToOthers() {
        assertThat(sandbox.run("""
                umask 0; tapdisk2 -n ram:size=1M,name=a --nbd s >/dev/null; tap-ctl allocate >/dev/null
                find ../control s | wc -l; find ../control s -perm /077
                """)).isEqualTo("12");
    }

    /** The table is a hole, so the file costs its sender nothing. */
    @ParameterizedTest
    @CsvSource({"4194305, 'has 4194305 blocks, and the limit is 4194304'", "4194304, 'too many for a file of'"})
    void aHugeTableIsRefusedWithinASmallHeap(int blocks, String message) throws IOException {
        sandbox.run("vhd-util create -n d.vhd -s 2");
        ByteBuffer head = ByteBuffer.wrap(Arrays.copyOf(Files.readAllBytes(sandbox.file("d.vhd")), 1536));
        head.putLong(48, blocks * (2L << 20)).putInt(512 + 28, blocks);
        sum(head.slice(0, 512), 64);
        sum(head.slice(512, 1024), 36);
        Files.write(sandbox.file("d.vhd"), head.array());

        assertThat(sandbox.attempt(
                                "truncate -s 20M d.vhd; TAPDISK_JAVA_OPTIONS=-Xmx32m tapdisk2 -R -n vhd:d.vhd --nbd s")
                        .err())
                .hasLineCount(1)
                .contains(message);
    }

    private static void sum(ByteBuffer structure, int field) {
        structure.putInt(field, 0);
        structure.putInt(
                field,
                ~IntStream.range(0, structure.limit())
                        .map(index -> Byte.toUnsignedInt(structure.get(index)))
                        .sum());
    }
}
