package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.UUID;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** {@code read}, {@code check}, {@code scan} and {@code td-util}, where the transcript has no case. */
class InspectionTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private WarmTools tools;

    @BeforeEach
    void startTools() throws IOException {
        tools = new WarmTools(sandbox);
    }

    @AfterEach
    void stopTools() throws IOException {
        tools.close();
    }

    private String run(String command) {
        return tools.outputOf(command).strip().replace(sandbox.folder().toString(), "<DIR>");
    }

    private WarmTools.Result fails(int errno, String command) {
        WarmTools.Result result = tools.run(command);
        assertThat(result.status()).as("%s: %s", command, result.err()).isEqualTo(errno);
        return result;
    }

    @Test
    void readsAndAcceptsQemusImagesAndNeverTakesWhatIsCutOffForZeros() throws IOException {
        Needs.tools("qemu-img");
        byte[] content = new byte[(5 << 20) + 1024];
        new Random(1).nextBytes(content);
        Arrays.fill(content, 2 << 20, 4 << 20, (byte) 0);
        Files.write(sandbox.file("raw"), content);
        for (String kind : List.of("fixed", "dynamic")) {
            run("qemu-img convert -f raw -O vpc -o force_size,subformat=%s raw %s".formatted(kind, kind));
            run("vhd-util snapshot -n child -p " + kind);

            assertThat(run("vhd-util check -p -b -n child")).isEqualTo("child is valid\n<DIR>/" + kind + " is valid");
            assertThat(tools.run("vhd-util read -r 0 -c 10242 -n " + kind).bytes())
                    .isEqualTo(content);
            assertThat(tools.run("vhd-util read -R 2097001 -c 3000000 -n child").bytes())
                    .isEqualTo(Arrays.copyOfRange(content, 2_097_001, 5_097_001));
            fails(Errno.ERANGE, "vhd-util read -r 10241 -c 2 -n " + kind);
        }
        assertThat(run("vhd-util read -e 1 -c 10241 -n fixed")).isEqualTo("1 10241");
        assertThat(run("vhd-util read -e 1 -c 10241 -n dynamic")).isEqualTo("1 4095\n8192 2050");
        run("truncate -s 1M dynamic");
        assertThat(fails(Errno.EIO, "vhd-util read -r 4000 -n child").err()).contains("dynamic", "cut short");
        fails(Errno.EINVAL, "vhd-util read -r -1 -n child");
        fails(Errno.EINVAL, "vhd-util read -a -n fixed");
    }

    @Test
    void acceptsAChildFromWindowsOnceItsParentIsBesideIt() throws IOException {
        sandbox.unpack("public-dfvfs-windows-differential");
        run("vhd-util create -n fat-parent.vhd -s 4 -r");
        fails(Errno.EINVAL, "vhd-util check -n fat-differential.vhd");
        Path parent = sandbox.file("fat-parent.vhd");
        byte[] bytes = Files.readAllBytes(parent);
        ByteBuffer footer = ByteBuffer.wrap(bytes).slice(4 << 20, 512);
        Fields.putUuid(footer, 68, UUID.fromString("5fa21a55-f394-aa4d-9958-1951a67d5540"));
        footer.putInt(64, Fields.checksum(footer, 64));
        Files.write(parent, bytes);

        assertThat(run("vhd-util check -p -n fat-differential.vhd"))
                .isEqualTo("fat-differential.vhd is valid\n<DIR>/fat-parent.vhd is valid");
    }

    @Test
    void scanGoesOnPastABadFileAndCannotBeMadeToForgeALine() {
        run("vhd-util create -n good.vhd -s 2");
        run("for i in {10..58}; do cp good.vhd $i.vhd; done; echo text > 30-bad.vhd");

        List<String> lines = run("vhd-util scan -c -m '*.vhd'").lines().toList();
        assertThat(lines).hasSize(51).containsOnlyOnce("vhd=30-bad.vhd scan-error=-22 error-message='opening file'");
        assertThat(lines)
                .filteredOn(line -> line.endsWith(" capacity=2097152 size=3584 hidden=0 parent=none"))
                .hasSize(50);
        assertThat(fails(Errno.EINVAL, "vhd-util scan -m '*.vhd'").out().lines())
                .hasSize(21);
        assertThat(run("vhd-util scan -m '{58,1[01]}.vhd'").lines()).hasSize(3);
        assertThat(fails(Errno.ENOENT, "vhd-util scan -c -m 'unmounted/*.vhd'").err())
                .contains("cannot list");

        run("mv good.vhd 'a\nvhd=b'");
        run("vhd-util snapshot -n child -p 'a\nvhd=b'");
        assertThat(run("vhd-util scan -f child")).endsWith("parent=a?vhd=b");
    }

    @Test
    void printsJsonAlsoWhenItFailsAndKeepsToAFolder() throws DiskException {
        run("mkdir in");
        run("vhd-util create -n base -s 2");
        run("vhd-util snapshot -n in/child -p base");

        assertThat(run("vhd-util query --json -n in/child")).isEqualTo("""
                { "file": "in/child", "virtual_size": 2097152, "physical_size": 5120, "parent": "<DIR>/base", "hidden": 0, \
                "marker": 0, "chain_depth": 2, "allocated_blocks": 0, "max_virtual_size": 2097152 }""");
        assertThat(run("vhd-util query --json -p -n base")).isEqualTo("{ \"file\": \"base\", \"parent\": null }");
        assertThat(run("vhd-util scan --json -c -a in/child none")).isEqualTo("""
                [ { "vhd": "none", "errno": 2, "error": "none: No such file or directory" }, \
                { "vhd": "child", "capacity": 2097152, "size": 5120, "hidden": 0, "parent": "base" }, \
                { "vhd": "base", "capacity": 2097152, "size": 3584, "hidden": 0, "parent": null } ]""");
        for (String command : List.of("check -n", "read -r 0 -n", "scan -a")) {
            assertThat(fails(Errno.EACCES, "vhd-util " + command + " in/child --confine in")
                            .err())
                    .contains("is outside");
        }

        run("printf X | dd of=base bs=1 seek=512 conv=notrunc status=none");
        String report =
                fails(Errno.EINVAL, "vhd-util check --json -p -n in/child").out();
        assertThat(((Json.Members) Json.read(report)).get("valid")).isEqualTo(false);
        assertThat(report).contains("""
                { "field": "header cookie", "offset": 512, "expected": "'cxsparse'", "found": "'Xxsparse'", "next_step": "restore""");
        assertThat(fails(Errno.EINVAL, "vhd-util query --json -n base").out()).contains("\"errno\": 22");
    }

    @Test
    void tdUtilCreatesSnapshotsAndQueries() {
        run("td-util create vhd 3 base");
        run("td-util snapshot vhd child base");
        run("td-util set vhd base hidden 1");
        assertThat(sandbox.run("td-util query vhd -vpfb base")).isEqualTo("4\nbase has no parent\nhidden: 1");
        assertThat(run("td-util query vhd -dfpv child")).isEqualTo("4\n<DIR>/base\nhidden: 0\nchain depth: 2");
        fails(Errno.ENOSPC, "td-util snapshot vhd -l 1 other base");

        fails(Errno.EINVAL, "td-util create aio 3 raw");
        run("td-util create aio -r 3 raw");
        run("cmp raw <(head -c 3M /dev/zero)");
        assertThat(run("td-util query aio -vpf raw")).isEqualTo("3\nraw has no parent\nhidden: 0");
        run("td-util snapshot vhd -m other raw");
        assertThat(run("td-util query vhd -p other")).isEqualTo("<DIR>/raw");

        run("dd if=/dev/zero of=child count=1 conv=notrunc status=none; rm base");
        assertThat(fails(Errno.ENOENT, "td-util query vhd -vpf child").out())
                .isEqualTo("4\nfailed getting parent: -2\nhidden: 0\n");
        fails(Errno.EINVAL, "td-util query vhd -vb child");
        assertThat(fails(Errno.ENOENT, "td-util snapshot vhd new base").err()).startsWith("td-util: base");
        List.of("td-util", "td-util resize vhd", "td-util query", "td-util query qcow x")
                .forEach(command -> fails(255, command));
        List.of(
                        "td-util query vhd",
                        "td-util set aio raw hidden 1",
                        "td-util set vhd other marker 1",
                        "td-util create vhd 1G x")
                .forEach(command -> fails(Errno.EINVAL, command));
    }

    /** The leaf's first extent is apart from the rest, which hold its locators. LVM sees no device but the test's own. */
    @Test
    void scansLogicalVolumesWithoutActivatingThem() {
        Needs.tools("vgcreate");
        String device = sandbox.scratchDevice("64M", 512);
        run("vhd-util create -n my--vg-VHD--base -s 2");
        run("vhd-util snapshot -n my--vg-VHD--leaf -p my--vg-VHD--base -S 1048576");
        String lvm = "export LVM_SYSTEM_DIR=$PWD; ";
        run(lvm + """
                cat > lvm.conf <<END
                devices { global_filter = [ "a|^%1$s$|", "r|.*|" ] use_devicesfile = 0 obtain_device_list_from_udev = 0 }
                global { activation = 0 locking_dir = "$PWD" }
                backup { backup = 0 archive = 0 }
                END
                vgcreate -s 1M --dataalignment 1M my-vg %1$s
                lvcreate -an -Zn -l 1 -n VHD-leaf my-vg; lvcreate -an -Zn -l 2 -n VHD-base my-vg
                lvcreate -an -Zn -l 1 -n MGT my-vg; lvextend -l +3 my-vg/VHD-leaf
                put() { dd of=%1$s bs=1M conv=notrunc,fsync status=none "$@"; }
                put if=my--vg-VHD--leaf count=1 seek=1; put if=my--vg-VHD--base seek=2; put if=my--vg-VHD--leaf skip=1 seek=5
                """.formatted(device));
        String base = "vhd=VHD-base capacity=2097152 size=2097152 hidden=0 parent=none";
        String leaf = "vhd=VHD-leaf capacity=2097152 size=4194304 hidden=0 parent=VHD-base";

        assertThat(run(lvm + "vhd-util scan -f -c -l my-vg -m '@(VHD-*|MGT)'").lines())
                .containsExactlyInAnyOrder("vhd=MGT scan-error=-22 error-message='reading headers'", base, leaf);
        assertThat(run(lvm + "vhd-util scan -p -a -l my-vg VHD-leaf").lines()).containsExactly(base, "   " + leaf);
        assertThat(fails(Errno.EINVAL, lvm + "vhd-util scan -l other -m '*'").err())
                .contains("vgs other");
    }
}
