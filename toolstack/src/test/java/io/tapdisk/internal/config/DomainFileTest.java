package io.tapdisk.internal.config;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.testing.Needs;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class DomainFileTest {
    private static final String CLEAN = """
            name = 'wëb-диск'
            memory = 256
            disk = ['tap:vhd:/srv/磁盘.vhd,xvda,w', 'phy:/dev/sdb,xvdb,r']
            vif = ['mac=00:16:3e:00:00:01,bridge=br0']
            """;
    private static final String UNTIDY = """
            # It's a "comment", with name = 'other'.
            '''So is
            this.'''
            \tname\t=\t"wëb-" 'диск'\t# the name
            memory = 0x100, ;
            disk = [
            \t'tap:vhd:/srv/磁盘.vhd,\txvda, w,',  # the root

            \t"phy:/dev/sdb,xvdb,r",
            ]
            vif = \\
                ('mac=00:16:3e:00:00:01,\tbridge = br0,',)""";

    @TempDir
    Path folder;

    private final List<String> warnings = new ArrayList<>();

    private Domain read(Path file, String... overrides) throws DiskException {
        return Domain.of(new DomainFile(List.of(overrides)).read(file, "vm.cfg"), Path.of("/here"), warnings::add);
    }

    private Path write(byte[] bytes) throws IOException {
        return chmod(Files.write(folder.resolve("vm.cfg"), bytes), 0644);
    }

    private static Path chmod(Path path, int mode) throws IOException {
        return Files.setAttribute(path, "unix:mode", mode);
    }

    private String translated(byte[] bytes, String... overrides) throws IOException {
        return XlText.of(read(write(bytes), overrides).flattened());
    }

    private String translated(String text, String... overrides) throws IOException {
        return translated(text.getBytes(UTF_8), overrides);
    }

    @Test
    void untidyFilesGiveWhatCleanOnesGiveWithoutPython() throws IOException {
        // Python would be refused here.
        chmod(folder, 0777);
        String expected = translated(CLEAN);
        assertThat(expected).contains("name = \"wëb-диск\"\n", "memory = 256\n", "vhd:/srv/磁盘.vhd\"");

        for (String text : List.of(CLEAN, UNTIDY)) {
            assertThat(translated(text)).isEqualTo(expected);
            assertThat(translated("\uFEFF" + text.replace("\n", "\r\n"))).isEqualTo(expected);
            assertThat(translated(text.replace("\n", "\r\n").getBytes(UTF_16))).isEqualTo(expected);
        }
        ByteArrayOutputStream latinComment = new ByteArrayOutputStream();
        latinComment.writeBytes("# café\n".getBytes(ISO_8859_1));
        latinComment.writeBytes(CLEAN.getBytes(UTF_8));
        assertThat(translated(latinComment.toByteArray())).isEqualTo(expected);
    }

    @ParameterizedTest
    @CsvSource(delimiterString = " => ", quoteCharacter = '`', textBlock = """
            on_shutdown = 'preserve' => on_poweroff = "preserve"
            on_reboot = 'rename-restart' => on_reboot = "rename-restart"
            on_crash = 'coredump-destroy' => on_crash = "coredump-destroy"
            on_poweroff = 'coredump-restart' => on_poweroff = "coredump-restart"
            on_crash = 'soft-reset' => on_crash = "soft-reset"
            restart = 'always' => on_crash = "restart"
            builder = 'linux' => type = "pv"
            builder = 'hvm'; smbios_firmware = 's.bin' => smbios_firmware = "/here/s.bin"
            kernel = './vmlinuz' => kernel = "/here/vmlinuz"
            bootloader = 'pygrub'; ramdisk = 'initrd' => ramdisk = "initrd"
            root = 'root=/dev/xvda1 ro' => root = "/dev/xvda1 ro"
            nfs_server = '10.0.0.1'; nfs_root = '/r'; extra = '4' => extra = "nfsroot=10.0.0.1:/r 4"
            dhcp = 'dhcp'; hostname = 'h' => extra = "ip=::::h:eth0:dhcp"
            cpu = 2 => cpus = "2"
            cpu = -1; cpus = '0-3, 5, ^1' => cpus = "0-3,5,^1"
            cpus = ['2', 3] => cpus = ["2", "3"]
            vcpus = 4; vcpu_avail = 3 => vcpus = 2
            memory = '64' => memory = 64
            memory = 0100 => memory = 64
            memory = 64; memory = None => memory = 128
            vfb = ['type=sdl,display=:1'] => vfb = ["sdl=1,display=:1,vnc=0"]
            pae = True => pae = 1
            rtc_timeoffset = -60 => rtc_timeoffset = "-60"
            vnuma = [['a'], []] => vnuma = [["a"], []]
            pci = ['a']; pci += ['b'] => pci = ["a", "b"]
            extra = r'a\\n' '\\q\\xc3\\xa4\\101\\n"' => extra = "a\\\\n\\\\qäA\\n\\""
            """)
    void translates(String text, String line) throws IOException {
        String translated = translated(text);
        assertThat(translated.lines()).contains(line);
        assertThat(translated(translated)).isEqualTo(translated);
    }

    @ParameterizedTest
    @CsvSource(delimiterString = " => ", quoteCharacter = '`', textBlock = """
            memory = 'lots' => 2: memory: expected a whole number from 1
            memory = 512M => 2: memory: 512M is not a number
            memory = => 2: memory: the value is missing
            memory = 64|maxmem = 32 => 3: maxmem: expected a whole number from 64
            name = 'a => 2: name: the string has no closing '
            name = ['a'] => 2: name: expected one value
            name = 'a\\nb' => 2: name: xl cannot take a name with
            name = '../a' => 2: name: xl cannot take a name with
            extra = 'a\\0' => 2: extra: xl cannot take a string with a zero byte
            kernel = '/\\xff' => 2: kernel: the string is not valid UTF-8
            disk = [|'phy:a,xvda,w', => 2: disk: the list has no closing ]
            disk = [|'phy:a,xvda,w',|'phy:b,51712,w'] => 4: disk: two disks are 51712
            disk = ['tap:vhd:/a,xvda,r', 'file:/a,xvdb,w'] => 2: disk: xvda and xvdb are both /a
            cmdline = 'quiet'|root = '/dev/xvda' => 2: cmdline: makes xl ignore root
            on_crash = 'explode' => 2: on_crash: 'explode' is not one of destroy,
            on_shutdown = 'x' => 2: on_shutdown: 'x' is not one of
            builder = 'plan9' => 2: builder: must be linux or hvm
            nfs_root = '/r' => 2: nfs_root: needs nfs_server
            cpus = '1,^1' => 2: cpus: '1,^1' leaves no processor
            cpus = '3-1' => 2: cpus: the range 3-1 runs backwards
            uuid = '1' => 2: uuid: '1' is not a UUID
            vfb = ['type=rdp'] => 2: vfb: type is 'rdp'
            vif = ['brigde=a'] => 2: vif: unknown parameter 'brigde'
            vif = ['mac=1:2:3'] => 2: vif: mac is '1:2:3'
            vif = ['mac=01:00:00:00:00:01'] => 2: vif: mac 01:00:00:00:00:01 is a multicast
            vif = ['mtu=9'] => 2: vif: mtu: expected a whole number from 68
            vif = ['rate=fast'] => 2: vif: rate is 'fast'
            vif = ['rate=1B/s@1us'] => 2: vif: rate 1B/s@1us is too large, or less than a byte
            vif = ['devid=1', 'devid=1'] => 2: vif: two interfaces have devid 1
            access_control = ['policy=a'] => 2: access_control: Xen has dropped ACM
            """)
    void errorsNameTheFileTheLineAndTheKey(String text, String message) {
        assertThatThrownBy(() -> translated("# first\n" + text.replace('|', '\n')))
                .hasMessageStartingWith("vm.cfg:" + message);
    }

    @Test
    void overridesWinAndStayText() throws IOException {
        assertThat(translated(
                                CLEAN,
                                "name=a\"; b='",
                                "extra=[x]",
                                "disk=file:a,xvda,w",
                                "disk=file:b,xvdb,r",
                                "vif=",
                                "irqs=[3]")
                        .lines())
                .contains("name = \"a\\\"; b='\"", "extra = \"[x]\"", "irqs = [3]")
                .contains("disk = [\"vdev=xvda,access=rw,target=/here/a\", \"vdev=xvdb,access=ro,target=/here/b\"]")
                .noneMatch(line -> line.startsWith("vif"));
        assertThat(translated("on_poweroff = 'restart'", "on_shutdown=preserve"))
                .contains("on_poweroff = \"preserve\"");
        assertThatThrownBy(() -> translated("", "memory=x")).hasMessageStartingWith("command line: memory: expected");
    }

    @Test
    void warnsOfWhatWillHaveNoEffect() throws IOException {
        translated("Memory = 1\nacpi_firmware = '/a'");
        assertThat(warnings)
                .containsExactly(
                        "vm.cfg:1: Memory: ignored, since xl's keys are in lower-case ASCII",
                        "vm.cfg:2: acpi_firmware: has no effect, since the guest is not HVM");
    }

    @Test
    void warnsOfRenameRestartOnlyWithAWritableTapDisk() throws IOException {
        translated(
                "on_crash = 'rename-restart'", "disk=tap:vhd:/a,xvda,r", "disk=tap:vhd:/a,xvdb,r", "disk=phy:b,xvdc,w");
        assertThat(warnings).isEmpty();
        translated("on_crash = 'rename-restart'", "disk=tap:vhd:/a,xvda,w");
        assertThat(warnings)
                .singleElement()
                .asString()
                .startsWith("vm.cfg:1: on_crash: rename-restart has not been run");
    }

    @Test
    void interfacesGetAddressesOfXensAndRatesAreDividedUp() throws IOException {
        List<Vif> vifs = read(write("nics = 3; vif = ['netdev=eth1,type=netfront']".getBytes(UTF_8)))
                .vifs();
        assertThat(vifs)
                .extracting(Vif::mac)
                .hasSize(3)
                .doesNotHaveDuplicates()
                .allMatch(mac -> mac.matches("00:16:3e:[0-7].:..:.."));
        assertThat(vifs.getFirst().text()).endsWith(",gatewaydev=eth1,type=vif");

        assertThat(Rate.parse(Place.NOWHERE, "1MB/s@20ms")).isEqualTo(new Rate(20_000, 20_000));
        assertThat(Rate.parse(Place.NOWHERE, "10Mb/s")).isEqualTo(new Rate(62_500, 50_000));
        assertThat(Rate.parse(Place.NOWHERE, "250KB/s@2")).isEqualTo(new Rate(500_000, 2_000_000));
        assertThat(Rate.parse(Place.NOWHERE, new Rate(7, 300).text())).isEqualTo(new Rate(7, 300));
    }

    @Test
    void pythonEvaluatesLogic() throws IOException {
        Needs.tools("python3");
        String text = """
                \uFEFFimport re
                def whole(name, value): return int(value)
                xm_vars.var('vmid', use='The number.', check=whole)
                xm_vars.check()
                if vmid > 1:
                \tname = 'wëb%d' % vmid
                        memory = 512 / 2
                disk = ['tap:vhd:/%s-%s,xvd%s,w' % (name, x, x) for x in 'ab']
                vcpus = 1 + 1
                """.replace("\n", "\r\n");

        assertThat(translated(text, "vmid=7", "vcpus=3"))
                .contains("name = \"wëb7\"", "memory = 256\n", "vcpus = 3\n", "vhd:/wëb7-b")
                .doesNotContain("whole", "xm_");
        assertThatThrownBy(() -> translated("\nname = web"))
                .hasMessage("vm.cfg:2: name: NameError: name 'web' is not defined");
        assertThatThrownBy(() -> translated("\n\nmemory = 1 - 2")).hasMessageStartingWith("vm.cfg:3: memory: expected");
        assertThatThrownBy(() -> translated("disk = {}")).hasMessageStartingWith("vm.cfg:1: disk: expected a string");
    }

    @Test
    void pythonRunsNothingThatOthersCanChange() throws IOException {
        Needs.tools("python3");
        Path ran = folder.resolve("ran");
        Path safe = chmod(Files.createDirectory(folder.resolve("safe")), 0755);
        Path open = chmod(Files.createDirectory(folder.resolve("open")), 0777);
        Path sticky = chmod(Files.createDirectory(folder.resolve("sticky")), 01777);
        String logic = "name = 'a'\nopen('%s', 'w')".formatted(ran);
        Path file = chmod(Files.writeString(safe.resolve("vm.cfg"), logic), 0644);
        Path below = chmod(Files.createDirectory(open.resolve("below")), 0755);

        assertRefused(chmod(Files.writeString(safe.resolve("group"), logic), 0664), "safe/group can be written");
        assertRefused(Files.copy(file, below.resolve("vm.cfg")), "open can be written");
        assertRefused(
                Files.createSymbolicLink(safe.resolve("out"), Path.of("../open/below/vm.cfg")), "open can be written");
        assertRefused(Files.createSymbolicLink(open.resolve("in"), file), "open can be written");
        assertRefused(Files.createLink(sticky.resolve("hard"), file), "hard link");
        assertThat(ran).doesNotExist();

        read(Files.createSymbolicLink(sticky.resolve("own"), Path.of("../safe/./vm.cfg")));
        assertThat(ran).exists();
    }

    @Test
    void pythonRunsNothingThatAnotherUserOwns() throws IOException {
        Needs.that(ThisProcess.userId() == 0, "only root can give a file away");
        Path file = write("memory = 1 + 1".getBytes(UTF_8));
        Path link = Files.createSymbolicLink(chmod(folder, 01777).resolve("link"), file);

        Files.setAttribute(link, "unix:uid", 4321, LinkOption.NOFOLLOW_LINKS);
        assertRefused(link, "link belongs to user 4321");
        Files.setAttribute(chmod(folder, 0755), "unix:uid", 4321);
        assertRefused(file, folder + " belongs to user 4321");
        Files.setAttribute(folder, "unix:uid", 0);
        assertRefused(Files.setAttribute(file, "unix:uid", 4321), "vm.cfg belongs to user 4321");
    }

    @Test
    void pythonDoesNotRunTextThatWasSwappedBeforeTheCheck() throws IOException {
        Path file = write("memory = 1 + 1".getBytes(UTF_8));
        Source earlier = new Source("vm.cfg", "memory = 2 + 2");

        assertThatThrownBy(() -> PythonFile.evaluate(file, earlier, Place.NOWHERE, new Json.Members()))
                .hasMessage("the file changed while it was being read");
    }

    private void assertRefused(Path file, String reason) {
        assertThatThrownBy(() -> read(file))
                .hasMessageMatching("vm.cfg:\\d: .*not a plain assignment.*")
                .hasMessageContaining(reason);
    }

    @Test
    void sxpCarriesADomainThereAndBack() throws IOException {
        Domain domain = read(write("""
                name = 'a (b) \\'c\\' "d" #e'; kernel = '/k'; extra = 'x\\ny\\\\'; cpus = ['1-2', 3]; pci = ['a']
                disk = ['vdev=xvda,no-discard,target=tap:vhd:/a,b=c', ',hdc:cdrom,r', 'iscsi:iqn:x,xvdb,w', '/q,qed,xvdc,r']
                vif = ['rate=1MB/s,untrusted']; vfb = ['type=vnc']
                """.getBytes(UTF_8)));
        Path sxp = Files.writeString(
                folder.resolve("vm.sxp"), Sxp.print(DomainSxp.of("domain", domain, new Settings().set("domid", 3))));

        assertThat(XlText.of(readSxp(sxp).flattened())).isEqualTo(XlText.of(domain.flattened()));
        Files.writeString(
                sxp,
                "(vm (name a)\n(device (vbd (uname file:b) (dev xvda:disk) (mode w) (uuid 1))) (cpus ((0 1) ())))");
        assertThat(XlText.of(readSxp(sxp).flattened())).contains("target=/here/b\"", "cpus = [\"0,1\", \"all\"]");
        Files.writeString(sxp, "(vm (name a)\n(memory x))");
        assertThatThrownBy(() -> readSxp(sxp)).hasMessageStartingWith("vm.sxp:2: memory: expected");
    }

    private Domain readSxp(Path file) throws DiskException {
        return Domain.of(new DomainFile(List.of()).readSxp(file, "vm.sxp"), Path.of("/here"), warnings::add);
    }

    @Test
    void damagedTextGivesAnErrorOrADomainThatReadsBackTheSame() {
        String sound =
                UNTIDY + "\ncpus = '0-3,^1'; vfb = ['type=vnc']; extra = '\\x41\\u0042'; vif += ['rate=1MB/s@2ms']";
        String pieces = "'\"\\[](),=:#;\n 0x-r";
        Random random = new Random(1);
        int accepted = 0;
        for (int run = 0; run < 1000; run++) {
            StringBuilder text = new StringBuilder(sound);
            for (int edit = 0; edit < 2; edit++) {
                int at = random.nextInt(text.length() - 1);
                text.replace(at, at + random.nextInt(2), "" + pieces.charAt(random.nextInt(pieces.length())));
            }
            Optional<String> once = normalised(text.toString());
            assertThat(once.flatMap(DomainFileTest::normalised)).as("%s", text).isEqualTo(once);
            accepted += once.isPresent() ? 1 : 0;
        }
        assertThat(accepted).isBetween(30, 970);
    }

    private static Optional<String> normalised(String text) {
        try {
            Settings settings = Assignments.ofDomainFile(new Source("vm.cfg", text));
            return Optional.of(
                    XlText.of(Domain.of(settings, Path.of("/here"), _ -> {}).flattened()));
        } catch (DiskException | Assignments.Logic refused) {
            return Optional.empty();
        }
    }
}
