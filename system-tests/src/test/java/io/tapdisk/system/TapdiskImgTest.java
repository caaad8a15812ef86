package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What does not depend on qcow. */
class TapdiskImgTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private ImageTools tools;

    @BeforeEach
    void start() throws IOException {
        tools = new ImageTools(sandbox);
        sandbox.run(ImageTools.MAKE_RAW);
    }

    @AfterEach
    void stop() throws IOException {
        tools.close();
    }

    /** The child has a changed sector at 6 MiB and zeros at 2 MiB, as changed.raw does. */
    private void makeVhdChain() {
        tools.img("convert -O vhd disk.raw base.vhd");
        tools.img("create -f vpc -b base.vhd child.vhd");
        sandbox.run("""
                cp disk.raw changed.raw
                qemu-io -f raw -c 'write -P 7 6M 512' -c 'write -P 0 2M 4k' changed.raw
                uri=$(tapdisk2 -n vhd:child.vhd --nbd s)
                qemu-io -f raw -c 'write -P 7 6M 512' -c 'write -P 0 2M 4k' "$uri"
                tap-ctl destroy -d "$uri"
                """);
    }

    @Test
    void convertsSparselyAndQemuAgrees() {
        for (String subformat : List.of("dynamic", "fixed")) {
            tools.img(
                    "convert -t none -T none -m 4 -W -O vpc -o force_size,subformat=" + subformat + " disk.raw a.vhd");
            tools.run("vhd-util check -n a.vhd");
            sandbox.run("qemu-img compare -F vpc disk.raw a.vhd");
            tools.img("convert a.vhd back.raw");
            sandbox.run("cmp disk.raw back.raw");
            assertThat(List.of(tools.storedKibibytes("a.vhd"), tools.storedKibibytes("back.raw")))
                    .allMatch(size -> size < 900);
        }
        tools.img("convert -S 0 disk.raw full.raw");
        assertThat(tools.storedKibibytes("full.raw")).isGreaterThan(9216);
        assertThat(tools.img("convert -p ram:disk.raw aio:loaded")).endsWith("    (100.00/100%)\r\n");

        sandbox.run("cmp disk.raw full.raw; cmp disk.raw loaded; head -c 10M /dev/urandom > used; cp used used.old");
        tools.img("convert -n -O raw a.vhd used");
        sandbox.run("cmp -n 9437696 disk.raw used; cmp -i 9437696 used used.old");
    }

    @Test
    void flattensMapsAndStreamsADifferencingVhd() throws IOException {
        makeVhdChain();
        tools.img("convert child.vhd flat.raw");
        sandbox.run("cmp changed.raw flat.raw");
        assertThat(tools.img("info child.vhd"))
                .containsPattern("chain:\n    base.vhd \\(vpc, 9 MiB, .*\n    └── child.vhd ");
        assertThat(tools.img("map --output=json -s 6M -l 1k child.vhd")).matches("""
                \\[\\{ "start": 6291456, "length": 512, "depth": 0, "present": true, "zero": false, "data": true, "offset": \\d+},
                \\{ "start": 6291968, "length": 512, "depth": 1, "present": false, "zero": true, "data": false}]
                """);
        Needs.tools("script");
        assertThat(sandbox.run("script -qec 'tapdisk-img map child.vhd' /dev/null"))
                .containsPattern("·{10}░·{20}░+·+ +4.5 KiB  child.vhd")
                .containsPattern("▒·{9}.* base.vhd");

        byte[] content = Files.readAllBytes(sandbox.file("changed.raw"));
        assertThat(tools.attempt("tapdisk-stream -n vhd:child.vhd").bytes()).isEqualTo(content);
        assertThat(tools.attempt("tapdisk-stream -n vhd:child.vhd -s 3 -c 12290")
                        .bytes())
                .isEqualTo(Arrays.copyOfRange(content, 3 * 512, 12293 * 512));
        tools.refuses("tapdisk-stream -n vhd:child.vhd -s 18433 -c 1", 22, "out of range");

        sandbox.run("qemu-io -f raw -c 'write -P 9 4M 512' flat.raw");
        assertThat(tools.run("tapdisk-diff -n vhd:child.vhd -m aio:flat.raw")).isEmpty();
        tools.refuses("tapdisk-diff -n vhd:child.vhd -m aio:disk.raw", 22, "sector 0x1000");
        tools.refuses("tapdisk-diff -n aio:disk.raw -m aio:disk.raw", 22, "must be a VHD");
        tools.refuses("tapdisk-diff -n vhd:child.vhd", 1, "-m");

        tools.img("convert -O vhd -B base.vhd child.vhd twin.vhd");
        tools.img("compare twin.vhd changed.raw");
        assertThat(tools.storedKibibytes("twin.vhd")).isLessThan(100);

        tools.refuses("tapdisk-img convert -O vhd child.vhd base.vhd", 1, "would overwrite an ancestor");
        tools.refuses("tapdisk-img create -f vhd -b child.vhd base.vhd", 1, "would overwrite");
        tools.img("convert -O vhd child.vhd child.vhd");
        sandbox.run("rm base.vhd; qemu-img compare -F vpc changed.raw child.vhd");
        tools.refuses("tapdisk-img convert twin.vhd flat.raw", 1, "missing parent", "base.vhd");
        tools.refuses("tapdisk-img info --backing-chain twin.vhd", 1, "missing parent");
        assertThat(tools.img("info twin.vhd")).contains("base.vhd (missing)");
    }

    @Test
    void comparesAsQemuDoes() {
        sandbox.run("""
                cp --sparse=never disk.raw dense; cp disk.raw longer; truncate -s 11M longer
                cp longer tail; qemu-io -f raw -c 'write 10486300 1' tail
                cp disk.raw hole; qemu-io -f raw -c 'write 7341000 1' hole
                """);
        assertThat(Stream.of(
                                "disk.raw dense",
                                "disk.raw longer",
                                "-q disk.raw hole",
                                "hole disk.raw",
                                "disk.raw tail",
                                "tail hole",
                                "-s disk.raw longer",
                                "-s disk.raw disk.raw",
                                "disk.raw absent")
                        .map(arguments -> tools.printsAsQemu("compare " + arguments)))
                .containsExactly(0, 0, 1, 1, 1, 1, 1, 0, 2);
        assertThat(tools.attempt("tapdisk-img compare -s disk.raw dense").out())
                .isEqualTo("Strict mode: Offset 73728 block status mismatch!\n");
        tools.refuses("tapdisk-img compare disk.raw", 2, "SECOND");
        tools.printsAsQemu("map --output=json --start-offset=1000 --max-length=6M disk.raw");
        tools.printsAsQemu("map disk.raw");
        tools.printsAsQemu("info disk.raw");
        assertThat(tools.printsAsQemu("check disk.raw")).isEqualTo(63);
    }

    @Test
    void resizesAndChecksButNotUnderARunningDisk() {
        tools.img("convert -O vhd disk.raw a.vhd");
        assertThat(tools.img("resize a.vhd +1.5G")).isEqualTo("Image resized.\n");
        assertThat(sandbox.run("qemu-img compare -F vpc disk.raw a.vhd; qemu-img info a.vhd"))
                .contains("(1620050432 bytes)");
        tools.refuses("tapdisk-img resize a.vhd 1M", 1, "--shrink");
        tools.refuses("tapdisk-img resize --shrink a.vhd 1M", 1, "cannot shrink");
        tools.refuses("tapdisk-img resize a.vhd 1X", 1, "'1X'");
        tools.img("resize --shrink disk.raw -512");
        assertThat(sandbox.file("disk.raw")).hasSize(9 << 20);

        sandbox.run("truncate -s -512 a.vhd");
        assertThat(tools.attempt("tapdisk-img check a.vhd").status()).isEqualTo(2);
        assertThat(tools.img("check -r all --output=json a.vhd")).contains("corruptions-fixed");

        sandbox.serveNbd("-n vhd:a.vhd");
        tools.refuses("tapdisk-img resize a.vhd +1G", 1, "tap-ctl resize");
        tools.refuses("tapdisk-img convert disk.raw a.vhd", 1, "in use");
        tools.refuses("tapdisk-img convert a.vhd copy", 1, "in use");
        tools.img("compare -U a.vhd a.vhd");
        tools.img("info a.vhd");
    }

    @Test
    void refusesOtherFormatsByNameAndBadOptions() {
        for (String format : List.of("vhdx", "vmdk", "vdi")) {
            sandbox.run("qemu-img create -f " + format + " other 1M");
            tools.refuses("tapdisk-img convert other disk.raw", 1, format.toUpperCase(Locale.ROOT));
            tools.refuses("tapdisk-img create -f " + format + " disk.raw 1M", 1, format.toUpperCase(Locale.ROOT));
        }
        tools.refuses("tapdisk-img create -o cluster_size=4k disk.raw 1M", 1, "cluster_size");
        tools.refuses("tapdisk-img create -f vhd disk.raw 3T", 1, "at most");
        tools.refuses("tapdisk-img create disk.raw", 1, "size");
        tools.refuses("tapdisk-img create disk.raw 99E", 1, "too large");
        tools.refuses("tapdisk-img convert -n disk.raw ram:size=1M", 1, "has 1048576 bytes");
    }

    @Test
    void aGuessedFormatLeadsToNoOtherFile() {
        tools.img("create -f vhd -b disk.raw child.vhd");
        sandbox.run("cp child.vhd guest.img; cp child.vhd guest.raw");
        for (String command :
                List.of("convert guest.img out", "map guest.img", "resize guest.img +1M", "check guest.img")) {
            tools.refuses("tapdisk-img " + command, 1, "looks like vhd", "backing file");
        }
        assertThat(tools.img("info guest.img")).contains("disk.raw (not opened)");
        tools.img("compare -f vpc guest.img disk.raw");
        tools.img("compare --confine . guest.img disk.raw");
        tools.refuses("tapdisk-img convert --confine mnt child.vhd out", 1, "outside");
        tools.refuses("tapdisk-img convert --confine . guest.raw out", 1, "looks like vhd");
        tools.refuses("tapdisk-img create -f vhd -b guest.img out", 1, "-F");
        tools.img("convert raw:guest.raw out");
        sandbox.run("cmp guest.raw out");
    }

    @Test
    void anInterruptedConversionLeavesTheOldTarget() {
        assertThat(sandbox.run("""
                echo old > target; mkfifo ../progress
                set -m; tapdisk-img convert -p -S 0 -r 100k disk.raw target > ../progress &
                exec 3< ../progress; read -rd $'\\r' <&3; ls .tapdisk-* > /dev/null
                kill -INT $!; wait $! || echo $?
                ls -A; cat target
                """)).isEqualTo("130\ndisk.raw\nmnt\ntarget\nold");
    }

    @Test
    void writesToAUsedBlockDevice() {
        String device = sandbox.scratchDevice("16M", 4096);
        for (String format : List.of("raw", "vhd", "vhd -o subformat=fixed")) {
            sandbox.run("head -c 16M /dev/zero | tr '\\0' x | dd of=" + device
                    + " bs=1M iflag=fullblock oflag=direct status=none");
            tools.img("convert -O " + format + " disk.raw " + device);
            String type = format.equals("raw") ? "raw" : "vpc";
            sandbox.run("qemu-img convert -T none -f " + type + " " + device + " back; cmp -n 9437696 disk.raw back");
        }
        tools.refuses("tapdisk-img convert " + device + " back", 1, "looks like vhd");
        tools.refuses("tapdisk-img convert ram:size=17M " + device, 1, "the device has 16777216");
        tools.img("compare -f vhd " + device + " disk.raw");
    }
}
