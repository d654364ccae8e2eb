/* A stand-in for libusb with gs_usb_firmware.h plugged in while its bus's socket exists, built on the real header.
 * The file GS_USB_SERIALS has a serial number for each adapter. */
#include "gs_usb_firmware.h"
#include <fcntl.h>
#include <libusb-1.0/libusb.h>
#include <poll.h>
#include <sys/file.h>

enum { MOST_DEVICES = 4, MOST_TRANSFERS = 1024, ENDED_PER_CALL = 25 };

struct libusb_device { int index; char serial[64]; };
struct libusb_device_handle { libusb_device *device; };

static libusb_device devices[MOST_DEVICES];
static struct { struct libusb_transfer *transfer; int has_ended; } flying[MOST_TRANSFERS];
static int flying_count, claim = -1, unplugged;

static const struct libusb_endpoint_descriptor ENDPOINTS[] = {
    {.bEndpointAddress = 0x82, .bmAttributes = LIBUSB_TRANSFER_TYPE_INTERRUPT},
    {.bEndpointAddress = 0x01, .bmAttributes = LIBUSB_TRANSFER_TYPE_BULK},
    {.bEndpointAddress = 0x83, .bmAttributes = LIBUSB_TRANSFER_TYPE_BULK},
};
/* Nothing reads the first of its two OUT endpoints. */
static const struct libusb_endpoint_descriptor CANNECTIVITY_ENDPOINTS[] = {
    {.bEndpointAddress = 0x81, .bmAttributes = LIBUSB_TRANSFER_TYPE_BULK},
    {.bEndpointAddress = 0x01, .bmAttributes = LIBUSB_TRANSFER_TYPE_BULK},
    {.bEndpointAddress = 0x02, .bmAttributes = LIBUSB_TRANSFER_TYPE_BULK},
};
#define IN (is_cannectivity() ? 0x81 : 0x83)
#define OUT (is_cannectivity() ? 0x02 : 0x01)
static struct libusb_interface_descriptor setting = {.bNumEndpoints = 3};
static const struct libusb_interface INTERFACE = {&setting, 1};
static struct libusb_config_descriptor config = {.bNumInterfaces = 1, .interface = &INTERFACE};
static const struct libusb_version VERSION = {1, 0, 99};

const struct libusb_version *libusb_get_version(void) { return &VERSION; }
const char *libusb_error_name(int code) { return code == LIBUSB_ERROR_NO_DEVICE ? "LIBUSB_ERROR_NO_DEVICE" : "LIBUSB_ERROR_OTHER"; }
int libusb_init(libusb_context **context) { return *context = malloc(1), 0; }
void libusb_exit(libusb_context *context) { free(context); }
void libusb_free_device_list(libusb_device **list, int unreference) { free(list); }
uint8_t libusb_get_bus_number(libusb_device *device) { return 0; }
uint8_t libusb_get_device_address(libusb_device *device) { return device->index; }
int libusb_get_config_descriptor(libusb_device *device, uint8_t index, struct libusb_config_descriptor **out) {
  setting.endpoint = is_cannectivity() ? CANNECTIVITY_ENDPOINTS : ENDPOINTS;
  return *out = &config, 0;
}
void libusb_free_config_descriptor(struct libusb_config_descriptor *descriptor) {}
void libusb_close(libusb_device_handle *handle) { free(handle); }
struct libusb_transfer *libusb_alloc_transfer(int packets) { return calloc(1, sizeof(struct libusb_transfer)); }

ssize_t libusb_get_device_list(libusb_context *context, libusb_device ***list) {
  FILE *serials = fopen(getenv("GS_USB_SERIALS"), "r");
  int count = 0;
  *list = calloc(MOST_DEVICES + 1, sizeof **list);
  for (; count < MOST_DEVICES && !access(getenv("GS_USB_BUS"), F_OK) && fscanf(serials, "%63s", devices[count].serial) == 1; count++) {
    devices[count].index = count;
    (*list)[count] = &devices[count];
  }
  return fclose(serials), count;
}

int libusb_get_device_descriptor(libusb_device *device, struct libusb_device_descriptor *out) {
  *out = (struct libusb_device_descriptor){.idVendor = 0x1d50, .idProduct = 0x606f, .iManufacturer = 1, .iProduct = 2, .iSerialNumber = 3};
  if (is_cannectivity()) out->idVendor = 0x1209, out->idProduct = 0xca01;
  return 0;
}

int libusb_open(libusb_device *device, libusb_device_handle **handle) {
  *handle = malloc(sizeof **handle);
  return (*handle)->device = device, 0;
}

int libusb_get_string_descriptor_ascii(libusb_device_handle *handle, uint8_t index, unsigned char *text, int size) {
  const char *strings[] = {"", model()->manufacturer, model()->product, handle->device->serial};
  return snprintf((char *)text, size, "%s", strings[index]);
}

int libusb_claim_interface(libusb_device_handle *handle, int number) {
  claim = open(getenv("GS_USB_SERIALS"), O_RDONLY);
  if (flock(claim, LOCK_EX | LOCK_NB)) return close(claim), LIBUSB_ERROR_BUSY;
  if (join_bus()) return close(bus), close(claim), LIBUSB_ERROR_NO_DEVICE;
  unplugged = 0;
  return power_on(), 0;
}

int libusb_release_interface(libusb_device_handle *handle, int number) { return close(bus), close(claim), 0; }

static int index_of(struct libusb_transfer *transfer) {
  for (int i = 0; i < flying_count; i++) if (flying[i].transfer == transfer) return i;
  return -1;
}

static void end(int index, enum libusb_transfer_status status, int length) {
  flying[index].transfer->status = status;
  flying[index].transfer->actual_length = length;
  flying[index].has_ended = 1;
}

/* Moves every transfer that the firmware is ready for. Control transfers are always taken. */
static void move_transfers(void) {
  for (int pass = 0; pass < 2; pass++) {
    for (int i = 0; i < flying_count; i++) {
      struct libusb_transfer *transfer = flying[i].transfer;
      const int is_bulk = transfer->type == LIBUSB_TRANSFER_TYPE_BULK;
      if (flying[i].has_ended) continue;
      if (unplugged) end(i, LIBUSB_TRANSFER_NO_DEVICE, 0);
      else if (transfer->type == LIBUSB_TRANSFER_TYPE_CONTROL) {
        const struct libusb_control_setup *setup = libusb_control_transfer_get_setup(transfer);
        const int length = setup->wIndex || transfer->length != 8 + setup->wLength ? -1
            : control(setup->bmRequestType, setup->bRequest, setup->wValue, transfer->buffer + 8, setup->wLength);
        end(i, length < 0 ? LIBUSB_TRANSFER_STALL : LIBUSB_TRANSFER_COMPLETED, length < 0 ? 0 : length);
      } else if (is_bulk && transfer->endpoint == IN) {
        if (board.to_host.count) end(i, LIBUSB_TRANSFER_COMPLETED, bulk_in(transfer->buffer));
      } else if (is_bulk && transfer->endpoint == OUT) {
        if (free_buffers()) bulk_out(transfer->buffer, transfer->length), end(i, LIBUSB_TRANSFER_COMPLETED, transfer->length);
      } else end(i, LIBUSB_TRANSFER_ERROR, 0);
    }
  }
}

void libusb_free_transfer(struct libusb_transfer *transfer) {
  if (index_of(transfer) >= 0) abort();
  free(transfer);
}

int libusb_submit_transfer(struct libusb_transfer *transfer) {
  if (unplugged) return LIBUSB_ERROR_NO_DEVICE;
  if (index_of(transfer) >= 0) return LIBUSB_ERROR_BUSY;
  flying[flying_count].transfer = transfer;
  flying[flying_count++].has_ended = 0;
  if (transfer->endpoint != IN) move_transfers();
  return 0;
}

int libusb_cancel_transfer(struct libusb_transfer *transfer) {
  const int index = index_of(transfer);
  if (index < 0 || flying[index].has_ended) return LIBUSB_ERROR_NOT_FOUND;
  return end(index, LIBUSB_TRANSFER_CANCELLED, 0), 0;
}

int libusb_handle_events_timeout(libusb_context *context, struct timeval *wait) {
  char line[256];
  int heard, ended = 0;
  move_transfers();
  while ((heard = next_line(line, MSG_DONTWAIT)) > 0) hear_line(line), move_transfers();
  if (heard < 0) unplugged = 1, move_transfers();
  for (int i = 0; i < flying_count && ended < ENDED_PER_CALL; i++) {
    struct libusb_transfer *transfer = flying[i].transfer;
    if (!flying[i].has_ended) continue;
    memmove(flying + i, flying + i + 1, (--flying_count - i) * sizeof *flying);
    transfer->callback(transfer);
    ended++, i--;
  }
  if (!ended && wait->tv_usec) poll(&(struct pollfd){bus, POLLIN}, 1, wait->tv_usec / 1000);
  return 0;
}
