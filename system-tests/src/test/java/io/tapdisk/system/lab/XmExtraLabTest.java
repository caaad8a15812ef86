package io.tapdisk.system.lab;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.system.Sandbox.Outcome;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import org.assertj.core.api.SoftAssertions;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Every subcommand of xm against real Xen. Most go through {@code xm shell}, since a JVM starts slowly under emulation. */
@Timeout(value = 45, unit = TimeUnit.MINUTES)
class XmExtraLabTest {
    /** The machine has no network, so its "ssh" runs the command here. */
    @RegisterExtension
    static final Lab LAB = new Lab("xen-4.20", """
            modprobe --all ublk_drv loop bridge xen-netback
            ip link add xenbr0 type bridge
            printf '#!/bin/sh\\nshift; exec sh -c "$*"\\n' >/usr/local/sbin/ssh
            chmod +x /usr/local/sbin/ssh
            """);

    private final Guest guest = new Guest(LAB, "xm", "g");

    /** A run is long, so it goes on after a wrong output. */
    private final SoftAssertions outputChecks = new SoftAssertions();

    @AfterEach
    void reportWrongOutputs() {
        outputChecks.assertAll();
    }

    /** Returns what each command printed, errors included. */
    private static List<String> xm(String... commands) {
        String lines = Arrays.stream(commands).map(Guest::quote).collect(Collectors.joining(" "));
        return Arrays.stream(
                        LAB.run("printf '%s\\n' " + lines + " | xm shell 2>&1").split("xm>", -1))
                .skip(1)
                .limit(commands.length)
                .map(String::strip)
                .toList();
    }

    /** Takes pairs of a command and a pattern for all of its output, in which a blank stands for one or more. */
    private void expect(String... pairs) {
        String[] commands = new String[pairs.length / 2];
        Arrays.setAll(commands, index -> pairs[2 * index]);
        List<String> outputs = xm(commands);
        for (int index = 0; index < commands.length; index++) {
            outputChecks
                    .assertThat(outputs.get(index))
                    .as("xm %s, among%n%s%n", commands[index], outputs)
                    .matches("(?s)" + pairs[2 * index + 1].replace(" ", " +"));
        }
    }

    @Test
    void describesTheHost() {
        expect(
                "list", "Name ID Mem VCPUs State Time\\(s\\)\nDomain-0 0 2048 1 r----- [\\d.]+",
                "list --label 0", ".*Time\\(s\\) Label\nDomain-0 .* -",
                "list --long Domain-0", "\\(domain\n \\(domid 0\\)\n \\(name Domain-0\\).*",
                "info", "host : .*\nxen_major : 4\nxen_minor : 20\n.*",
                "info --numa", ".*\ncpu_topology :.*",
                "info --config", ".*output_format : json.*",
                "info --check", "No problems found.",
                "dmesg -c", ".*\\(XEN\\) .*",
                "debug-keys h", "",
                "dmesg", ".*'h' pressed.*",
                "help", "Usage: xm <subcommand>.*\n create .*",
                "shutdown 0", "Error: Domain 'Domain-0' is the host's own domain.");
        assertThat(LAB.run("xm top --batch --iterations=1")).containsPattern("Domain-0 +-----r");
        assertThat(LAB.attempt("xm domid nobody"))
                .isEqualTo(new Outcome(3, "", "Error: Domain 'nobody' does not exist.\n"));

        LAB.run(
                "cp /etc/xen/xl.conf .; printf 'autoballoon=\"on\"\\nmax_grant_frames=0x10\\noutput_format=\"sxp\"\\n' >>/etc/xen/xl.conf");
        expect(
                "info --check",
                        "Warning: dom0_mem gives dom0 2048 MiB, but ballooning.*\nWarning: .* 16 grant frames.*",
                "list --long 0", "\\(domain\n \\(domid 0\\)\n \\(name Domain-0\\).*\\(image \\(linux\\)\\).*");
        LAB.run("cp xl.conf /etc/xen/");
    }

    @Test
    void xlReadsTheTranslationAsItWasMeant() {
        String parsed = LAB.run("""
                cat >odd.cfg <<'END'
                name = '-q "wëb", \\\\1'
                builder = 'hvm'
                acpi_firmware = 'acpi.bin'
                extra = 'a\\nb\\t"c"'
                nfs_server = '10.0.0.1'; nfs_root = '/r'
                vcpus = 2; cpu = 0
                rtc_timeoffset = -3600
                on_shutdown = 'rename-restart'; on_crash = 'coredump-restart'
                disk = ['tap:vhd:/a, "b" \\\\c,,xvda,w', 'tap2:qcow2:/d=e,/dev/xvdb,r', ',hdc:cdrom,r', 'phy:vg/lv,0x801,w',
                        'vdev=xvde,specification=virtio,transport=mmio,backendtype=other,target=/v']
                vif = ['mac=0:16:3E:1:2:3, type=netfront, rate=1MB/s@20ms, mtu=0x2000, devid=4, ip=10.0.0.2 10.0.0.3']
                vfb = ['type=vnc,vncdisplay=7']
                memory = 64 * 4
                END
                xm create -n --xl odd.cfg >odd.xl
                xl create -q -n odd.xl | python3 -c '
                import json, sys
                def show(path, value):
                    if isinstance(value, (dict, list)):
                        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                            show(path + [str(key)], item)
                    else:
                        print(".".join(path) + "=" + str(value).replace("\\n", "|"))
                show([], json.load(sys.stdin))'
                """);

        assertThat(parsed.lines())
                .contains(
                        "c_info.name=-q \"wëb\", \\1",
                        "c_info.type=hvm",
                        "b_info.type.hvm.acpi_firmware=/scratch/test/acpi.bin",
                        "b_info.cmdline=root=/dev/nfs nfsroot=10.0.0.1:/r a|b\t\"c\"",
                        "b_info.vcpu_hard_affinity.1.0=0",
                        "b_info.rtc_timeoffset=4294963696",
                        "b_info.target_memkb=262144",
                        "on_poweroff=restart_rename",
                        "on_crash=coredump_restart",
                        "disks.0.pdev_path=vhd:/a, \"b\" \\c,",
                        "disks.0.script=/lab/dist/libexec/block-tapdisk",
                        "disks.0.format=raw",
                        "disks.0.readwrite=1",
                        "disks.1.pdev_path=qcow2:/d=e",
                        "disks.1.vdev=xvdb",
                        "disks.2.format=empty",
                        "disks.2.is_cdrom=1",
                        "disks.3.pdev_path=/dev/vg/lv",
                        "disks.4.backend=standalone",
                        "disks.4.specification=virtio",
                        "nics.0.mac=00:16:3e:01:02:03",
                        "nics.0.nictype=vif",
                        "nics.0.rate_bytes_per_interval=20000",
                        "nics.0.rate_interval_usecs=20000",
                        "nics.0.mtu=8192",
                        "nics.0.devid=4",
                        "nics.0.ip=10.0.0.2 10.0.0.3",
                        "vfbs.0.vnc.display=7")
                .doesNotContain("disks.1.readwrite=1");
    }

    @Test
    void managesAGuestThroughItsLife() {
        LAB.run(
                "truncate -s 8M a.img; printf first | dd of=a.img conv=notrunc; echo second >b.img; truncate -s 1M b.img");
        guest.withDisks("tap:aio:a.img,xvda,w").with("memory = 128; maxmem = 160; maxvcpus = 2");
        expect(
                "new g.cfg", "Using config file \"./g.cfg\".",
                "list --state=halted", "Name.*\ng 128 1 0.0",
                "domid g", "None",
                "start -p g", "",
                "list --state=paused", "Name.*\ng \\d+ 1\\d\\d 1 --p--- [\\d.]+",
                "unpause g", "");
        assertThat(guest.run("head -c 5 /dev/xvda; echo remembered >/tmp/mark")).isEqualTo("first");

        usesItsConsole();
        changesItsSettings();
        changesItsDevices();
        savesAndMovesIt();
        stopsIt();
    }

    private void usesItsConsole() {
        assertThat(LAB.run("""
                : >seen
                { until grep -q answer-42 seen || ((SECONDS > 100)); do echo 'echo answer-$((6 * 7))'; sleep 2; done; printf '\\035'; } |
                  script -qec 'xm console g' /dev/null >seen
                cat seen
                """)).contains("answer-42");
    }

    private void changesItsSettings() {
        String id = LAB.run("xl domid g");
        expect(
                "domid g",
                id,
                "domname " + id,
                "g",
                "pause g",
                "",
                "list g",
                ".*\ng " + id + " .* -.p--- .*",
                "unpause " + id,
                "",
                "list --state=paused",
                "Name[^\n]*",
                "uptime g",
                "Name ID Uptime\ng " + id + " 0:\\d\\d:\\d\\d",
                "rename g -- '-a \"b\", ç'",
                "",
                "domname " + id,
                "-a \"b\", ç",
                "rename " + id + " g",
                "",
                "mem-max g 150",
                "",
                "mem-set g 140",
                "",
                "vcpu-set g 3",
                "Error: .* at most 2 .*",
                "vcpu-set g 2",
                "",
                "vcpu-pin g 1 0",
                "",
                "vcpu-list g",
                "Name ID VCPU CPU State Time\\(s\\) CPU Affinity\ng \\d+ 0 0 .* any cpu\ng \\d+ 1 .*",
                "sched-credit -d g -w=512 -c 90",
                "",
                "sched-credit",
                "Name ID Weight Cap\nDomain-0 0 256 0\ng \\d+ 512 90",
                "sched-credit -d g -c 0",
                "",
                "sysrq g s",
                "",
                "vtpm-list g",
                "",
                "dump-core g g.core",
                "Dumping core of domain: g ...",
                "log",
                ".*==> /var/log/xen/xl-g.log <==\nWaiting for domain g .*");
        assertThat(LAB.run("""
                xenstore-read /local/domain/%s/{memory/target,cpu/1/availability}
                head -c 4 g.core | tail -c 3; echo; stat -c %%a g.core; rm g.core
                """.formatted(id)).lines()).containsExactly("143360", "online", "ELF", "600");
        assertThat(guest.run("dmesg | grep sysrq")).contains("Emergency Sync");
    }

    private void changesItsDevices() {
        // From here on there is a direct route.
        LAB.run("tapback");
        expect(
                "vcpu-set g 1", "",
                "block-attach g tap:aio:b.img /dev/xvdb w", "",
                "block-attach g file:b.img xvda r", "Error: .*xvda.*",
                "network-attach g mac=00:16:3e:00:00:07 bridge=xenbr0 rate=1MB/s@20ms", "");
        guest.awaitDisk("xvdb");
        assertThat(guest.run("head -n 1 /dev/xvdb; cat /sys/class/net/eth0/address")
                        .lines())
                .containsExactly("second", "00:16:3e:00:00:07");
        assertThat(LAB.run("echo third >c.img; truncate -s 1M c.img; xenstore-read backend/vif/$(xl domid g)/0/rate"))
                .isEqualTo("20000,20000");
        expect(
                "block-list g",
                        "Vdev BE handle state evt-ch ring-ref BE-path\n51712 0 0 4 .*/vbd/.*\n51728 0 0 4 .*/vbd3/.*",
                "block-list --long g", "\\(51712\n.*\\(state 4\\).*\\(51728\n.*",
                "network-list g",
                        "Idx BE MAC Addr.*\n0 0 00:16:3e:00:00:07 0 \\d [-\\d /]+/local/domain/0/backend/vif/\\d+/0",
                "network-list -l g", "\\(0\n.*\\(mac 00:16:3e:00:00:07\\).*",
                "list -l g",
                        ".*\\(uname tap:tapdisk:aio:/scratch/test/a.img\\).*aio:/scratch/test/b.img.*\\(rate_interval_usecs 20000\\).*",
                "network-detach g 00:16:3E:00:00:07", "",
                "network-list g", "",
                "block-configure g file:c.img xvdb r", "");
        guest.awaitDisk("xvdb");
        assertThat(guest.run("head -n 1 /dev/xvdb")).isEqualTo("third");
        expect("block-detach g xvdb", "", "block-list g", "Vdev[^\n]*\n51712[^\n]*");
    }

    private void savesAndMovesIt() {
        expect(
                "save g g.state", "",
                "list g", "Name.*\ng 140 1 0.0",
                "restore g.state", "");
        assertItRemembers();
        expect(
                "suspend g", "",
                "list --state=suspended", "Name.*\ng 140 1 0.0",
                "start g", "Error: Domain 'g' is suspended.*",
                "resume g", "",
                "resume g", "Error: Domain 'g' is not suspended.");
        assertItRemembers();

        String before = LAB.run("xl domid g");
        expect("migrate --live g localhost", "Error: .* a tapdisk writes its xvda.*", "migrate g localhost", "");
        assertItRemembers();
        assertThat(guest.run("dd if=/dev/xvda count=1 iflag=direct 2>/dev/null | head -c 5"))
                .isEqualTo("first");
        assertThat(LAB.run("xl domid g")).isNotEqualTo(before);
        expect("block-detach g 51712", "");
        startsALiveMove();
    }

    /** The lab's Xen cannot track a PV guest's dirty pages, so the move ends after both sides have begun. */
    private void startsALiveMove() {
        expect(
                "migrate -l -r 10000 g localhost",
                "Error: xl migrate failed:.*Ready to receive domain.*enable logdirty.*");
        assertItRemembers();
    }

    private void assertItRemembers() {
        assertThat(guest.run("cat /tmp/mark")).isEqualTo("remembered");
    }

    private void stopsIt() {
        expect("reboot -w g", "Domain g rebooted\nAll domains rebooted");
        assertThat(guest.run("ls /tmp")).doesNotContain("mark");
        expect(
                "delete g", "Error: Domain 'g' is still running.",
                "shutdown -a -w", "Domain g terminated\nAll domains terminated",
                "list g", "Name.*\ng 140 1 0.0",
                "delete g", "",
                "list g", "Error: Domain 'g' does not exist.");
    }

    @Test
    void createsADomainFromItsOwnListing() {
        guest.withDisks();
        expect("create -p g.cfg memory=128", "Using config file \"./g.cfg\".\nStarted domain g \\(id=\\d+\\)");
        LAB.run("xm list --long g >g.sxp");
        expect(
                "create -q g.cfg", "Error: VM name 'g' already exists as domain \\d+",
                "destroy g", "",
                "list", "Name[^\n]*\nDomain-0[^\n]*");

        // With nothing to run, the kernel crashes, and that ends the console.
        assertThat(LAB.run("xm create -c -F g.sxp ramdisk= 'extra=console=hvc0 loglevel=5 cryptomgr.notests'"))
                .contains("Started domain g (id=", "Kernel panic");
    }
}
