package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The image commands on qcow and qcow2, with QEMU as the judge. */
class QcowToolsTest {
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

    @Test
    void convertsToEveryKindOfQcow2AndBack() {
        for (String options : List.of(
                "-o compat=1.1",
                "-o compat=0.10,cluster_size=512",
                "-o cluster_size=2M,refcount_bits=1",
                "-o extended_l2=on -o lazy_refcounts",
                "-o preallocation=metadata",
                "-c",
                "-c -o compression_type=zstd,cluster_size=4k",
                "-c -o cluster_size=2M,extended_l2=on")) {
            tools.img("convert -O qcow2 " + options + " disk.raw a.qcow2");
            sandbox.run("qemu-img check a.qcow2; qemu-img compare a.qcow2 disk.raw; qemu-img convert -O qcow2 "
                    + options + " disk.raw b.qcow2");
            assertThat(tools.storedKibibytes("a.qcow2"))
                    .as(options)
                    .isLessThan(tools.storedKibibytes("b.qcow2") * 5 / 4 + (options.contains("2M") ? 8192 : 256));
            tools.givesJsonAsQemu("info --output=json a.qcow2");
            tools.givesJsonAsQemu("check --output=json b.qcow2");
            tools.img("convert b.qcow2 back.raw");
            sandbox.run("cmp disk.raw back.raw");
        }
        tools.refuses("tapdisk-img convert -c -O vhd disk.raw a.qcow2", 1, "only qcow");
        tools.refuses("tapdisk-img create -f qcow2 -o cluster_size=3k a.qcow2 1G", 1, "power of two");
        tools.refuses("tapdisk-img create -f qcow2 -o encryption=on a.qcow2 1G", 1, "encryption");
        sandbox.run("qemu-img create -f qcow2 -o data_file=data x.qcow2 1M");
        tools.refuses("tapdisk-img convert x.qcow2 back.raw", 1, "external data file");
    }

    @Test
    void describesAndCopiesAChainAsQemuDoes() {
        sandbox.run("mkdir sub");
        tools.img("convert -O vhd disk.raw base.vhd");
        tools.img("create -f qcow2 -b disk.raw -F raw mid.qcow2");
        tools.img("create -f qcow2 -o backing_file=../mid.qcow2,backing_fmt=qcow2 sub/top.qcow2 12M");
        sandbox.run("""
                qemu-io -c 'write -P 1 64k 128k' -c 'write -z 2M 64k' mid.qcow2
                qemu-io -c 'write -P 2 100k 1k' -c 'write -P 3 11M 64k' sub/top.qcow2
                qemu-img snapshot -c one mid.qcow2; qemu-img bitmap --add mid.qcow2 changes
                """);
        tools.givesJsonAsQemu("info --backing-chain --output=json sub/top.qcow2");
        tools.agreesWithQemu("info --backing-chain sub/top.qcow2", text -> text.replaceFirst("(?s)\nchain:.*", ""));
        tools.printsAsQemu("map sub/top.qcow2");
        tools.printsAsQemu("map --output=json sub/top.qcow2");
        tools.printsAsQemu("check mid.qcow2");

        for (String flag : List.of("-q", "-c")) {
            tools.img("convert " + flag + " -O qcow2 -B base.vhd -F vpc mid.qcow2 on-vhd.qcow2");
            sandbox.run("qemu-img check on-vhd.qcow2; qemu-img compare on-vhd.qcow2 mid.qcow2");
            assertThat(tools.img("map on-vhd.qcow2")).containsPattern("0x500000 .* base.vhd");
            tools.img("convert " + flag + " -O qcow2 -B on-vhd.qcow2 base.vhd hiding.qcow2");
            sandbox.run("qemu-img compare hiding.qcow2 disk.raw");
        }

        sandbox.run("cp mid.qcow2 guest.img; mv disk.raw gone");
        tools.refuses("tapdisk-img convert sub/top.qcow2 gone", 1, "missing backing file", "disk.raw");
        assertThat(tools.attempt("tapdisk-img check mid.qcow2").status()).isEqualTo(1);
        tools.img("create -u -f qcow2 -b disk.raw -F raw early.qcow2 9437696");
        sandbox.run("mv gone disk.raw; qemu-img compare early.qcow2 disk.raw");
        tools.refuses("tapdisk-img convert guest.img out", 1, "looks like qcow2");
    }

    @Test
    void keepsInternalSnapshotsAndResizes() {
        tools.img("convert -O qcow2 disk.raw a.img");
        tools.img("snapshot -c first a.img");
        sandbox.run(
                "qemu-io -c 'write -P 5 0 3M' a.img; qemu-img snapshot -c second a.img; qemu-img convert a.img second.raw");
        tools.img("resize a.img +1G");
        tools.printsAsQemu("snapshot -l a.img");
        tools.img("convert -l first a.img first.raw");
        tools.img("convert -l snapshot.id=2 a.img by-id.raw");
        sandbox.run(
                "cmp first.raw disk.raw; cmp by-id.raw second.raw; qemu-img check a.img; qemu-img compare a.img second.raw");
        tools.refuses("tapdisk-img snapshot -d third a.img", 1, "no snapshot 'third'");
        tools.refuses("tapdisk-img snapshot -c first disk.raw", 1, "only qcow2");

        tools.img("snapshot -a first a.img");
        tools.img("snapshot -d second a.img");
        tools.img("snapshot -d first a.img");
        assertThat(tools.img("snapshot -l a.img")).isEmpty();
        tools.img("resize --shrink a.img 4M");
        sandbox.run("qemu-img check a.img; qemu-img convert a.img short; head -c 4M disk.raw | cmp - short");
    }

    @Test
    void checksAndRepairsWithTheStatusesOfQemu() {
        // The only table of the image is at 256 KiB, and its reference counts at 128 KiB.
        sandbox.run("""
                qemu-img convert -O qcow2 disk.raw leaky.qcow2; cp leaky.qcow2 low.qcow2; cp leaky.qcow2 wild.qcow2
                qemu-io -f raw -c 'write -z 256k 8' leaky.qcow2
                qemu-io -f raw -c 'write -z 131082 2' low.qcow2
                qemu-io -f raw -c 'write -P 1 262147 1' wild.qcow2
                """);
        assertThat(tools.givesJsonAsQemu("check --output=json leaky.qcow2")).isEqualTo(3);
        assertThat(tools.printsAsQemu("check -q low.qcow2")).isEqualTo(2);
        assertThat(tools.img("check -r leaks --output=json leaky.qcow2")).contains("\"leaks-fixed\": 1");
        assertThat(tools.attempt("tapdisk-img check -r leaks low.qcow2").status())
                .isEqualTo(2);
        tools.img("check -r all low.qcow2");
        sandbox.run("qemu-img check leaky.qcow2; qemu-img check low.qcow2; qemu-img compare low.qcow2 disk.raw");

        WarmTools.Result wild = tools.attempt("tapdisk-img check -r all wild.qcow2");
        assertThat(wild.status()).isEqualTo(2);
        assertThat(wild.err()).contains("262144");
        assertThat(tools.attempt("tapdisk-img compare wild.qcow2 disk.raw").status())
                .isEqualTo(4);
        WarmTools.Result failed = tools.attempt("tapdisk-img convert wild.qcow2 disk.raw");
        assertThat(failed.err()).contains("262144");
        assertThat(sandbox.run("ls -A; qemu-img compare low.qcow2 disk.raw")).doesNotContain(".tmp");
    }

    @Test
    void xensCommandsMakeImagesThatQemuReads() {
        tools.run("img2qcow base.qcow disk.raw");
        tools.run("qcow-create 0 child.qcow base.qcow");
        tools.run("qcow-create 5 on-raw.qcow disk.raw");
        tools.run("qcow-create -r 3 empty.qcow");
        tools.img("convert -c -O qcow disk.raw packed.qcow");
        assertThat(sandbox.run("""
                for image in base child on-raw packed; do qemu-img compare $image.qcow disk.raw; done
                qemu-io -c 'write -P 4 1M 1k' child.qcow; qemu-img info empty.qcow; qemu-img info child.qcow
                """)).contains("(3145728 bytes)", "backing file: " + sandbox.file("base.qcow"));
        assertThat(tools.storedKibibytes("empty.qcow")).isGreaterThan(3072);
        assertThat(tools.storedKibibytes("base.qcow")).isLessThan(900);

        tools.run("qcow2raw flat.raw child.qcow");
        tools.refuses("qcow2raw flat.raw base.qcow", 255, "Overwrite");
        sandbox.run(
                "qemu-img compare flat.raw child.qcow; echo y | qcow2raw flat.raw base.qcow; cmp flat.raw disk.raw");
        tools.refuses("qcow-create 0 base.qcow absent", 255, "absent");
        tools.refuses("qcow-create 0 base.qcow child.qcow", 255, "would overwrite");
        tools.refuses("img2qcow base.qcow", 255, "RAW");
    }

    @Test
    void copiesAHugeSparseDiskToABlockDevice() {
        String device = sandbox.scratchDevice("16M", 512);
        tools.img("create -f qcow2 huge.qcow2 4T");
        sandbox.run("qemu-io -c 'write -P 6 4398046510592 512' huge.qcow2; head -c 16M /dev/urandom > " + device
                + "; sync " + device);
        tools.img("convert -O qcow2 huge.qcow2 " + device);
        tools.img("compare -F qcow2 huge.qcow2 " + device);
        sandbox.run("qemu-img check -T none -f qcow2 " + device
                + "; qemu-io -t none -f qcow2 -c 'read -P 6 4398046510592 512' -c 'read -P 0 4398046445568 65024' "
                + device);
    }

    @Test
    void oddNamesReachQemuAndJsonWhole() {
        sandbox.run("cp disk.raw 'a:b é.raw'");
        tools.img("create -f qcow2 -b 'a:b é.raw' child.qcow2");
        sandbox.run("qemu-img compare child.qcow2 disk.raw");

        tools.img("create -f qcow2 -u -F raw -b 'x\033[m\177\233\ny' hostile.qcow2 1M");
        assertThat(tools.img("info hostile.qcow2")).contains("backing file: x?[m???y\n");
        assertThat(tools.img("info --output=json hostile.qcow2")).contains("\"x\\u001B[m\\u007F\\u009B\\ny\"");
        tools.refuses("tapdisk-img convert child.qcow2 disk.raw/", 1, "not the name of a file");
        tools.refuses("tapdisk-img create '' 1M", 1, "not the name of a file");
    }

    @Test
    void aRawDiskIsNotSilentlyTakenForQcow() {
        sandbox.run("qemu-img create -f qcow guest.raw 1M; truncate -s 4M guest.raw");
        tools.refuses("qcow-create 0 child.qcow guest.raw", 255, "looks like qcow");
        tools.run("qcow-create 0 child.qcow qcow:guest.raw");

        assertThat(tools.attempt("tapdisk-img convert raw:guest.raw out.qcow2").err())
                .contains("warning: out.qcow2: is raw");
        assertThat(tools.attempt("tapdisk-img convert -O qcow2 raw:guest.raw out.qcow2")
                        .err())
                .isEmpty();
    }
}
